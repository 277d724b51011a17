"""The hybrid bin-packing problem."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints, frozen
from sigmodel._common.errors import InputError, non_negative, suggestion
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import (
    PREVIEW_ROWS,
    Cell,
    Displayed,
    Summary,
    Table,
    cell_text,
    duration_text,
)
from sigmodel.packing.check import packing_violation
from sigmodel.problems.gains import Gains
from sigmodel.problems.items import Items, item_error, item_name
from sigmodel.problems.knapsack import gains_within
from sigmodel.problems.outcome import Status, Stop

if TYPE_CHECKING:
    import pandas as pd

RULES = ("inflection", "nonzero")
ZERO_SHARE = 1e-9  # an amount under this share of what the item gets alone counts as 0
ROUNDING = 1e-12  # sizes of 0.1 and 0.2 fit a budget of 0.3
ROUNDING_MARGIN = 1e-9  # the share by which a bound is loosened, so that rounding cannot break it
_NAMED_AT_MOST = 20  # items that cannot be served; the rest are counted


class PackingForm(NamedTuple):
    """A packing problem as its methods see it."""

    gains: Gains  # each item alone in a bin
    committed: Floats  # what each item's minimum takes from its bin
    floor: Floats  # the least amount that counts as more than 0
    least: Floats  # the least amount that counts as served


@dataclass(frozen=True, eq=False, repr=False)
class BinPacking(Displayed):
    """Use the fewest bins such that each bin's own optimal plan serves every item in it.

    Each bin is a `Knapsack` of its items with the whole budget, as in eq. (18) of the paper.

    Parameters
    ----------
    items
        What must be served. Weights, costs, ``min`` and ``max`` are honoured.
    budget
        What each bin can spend.
    served
        ``inflection``: an item must get more than 0, and at least its inflection or else all that
        it could get alone. ``nonzero``: it must get more than 0.

    Raises
    ------
    InputError
        If an argument is invalid, or the items have a column that packing cannot honour.

    Examples
    --------
    >>> BinPacking(Items("logistic", a=[1, 4], b=[3, 12]), budget=5, served="nonzero")
    <BinPacking: 2 items, budget 5 a bin, served: nonzero>
    """

    items: Items
    budget: float
    _: KW_ONLY
    served: str = "inflection"
    _standard_form: PackingForm = field(init=False)

    def __post_init__(self) -> None:
        items = self.items
        if not isinstance(items, Items):
            raise InputError(f"items must be sm.Items, not {type(items).__name__}.")
        if not isinstance(self.served, str) or self.served not in RULES:
            hint = suggestion(str(self.served), RULES)
            raise InputError(f"served cannot be {self.served!r:.60}. {hint}")
        _refuse_columns(items)
        budget = non_negative("budget", self.budget)
        with np.errstate(all="ignore"):
            bound = np.maximum(np.fmin(items.max, budget / items.cost), items.min)
            committed = items.cost * items.min
        gains = gains_within(items, budget, bound)
        bound = np.where(bound < np.inf, bound, gains.high)
        least = floor = np.where(items.min > 0, items.min, ZERO_SHARE * bound)
        if self.served == "inflection":
            # An item of weight 0 is pinned in the gains, which hides its inflection.
            whole = gains if items.weight.all() else Gains.of(items, items.min, bound, gains.cost)
            least = np.maximum(floor, whole.inflection)
        object.__setattr__(self, "budget", budget)
        object.__setattr__(self, "_standard_form", PackingForm(gains, committed, floor, least))

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        items = self.items._summary(max_rows)
        headline = f"{items.headline}, budget {self.budget:,.10g} a bin, served: {self.served}"
        return Summary(headline, tables=items.tables)


def standard_form(problem: BinPacking) -> PackingForm:
    """Return a packing problem as its methods see it."""
    return problem._standard_form


def _refuse_columns(items: Items) -> None:
    if (binding := items.min_active > items.min).any():
        cause = "packing cannot honour this column. Every item is served, so use 'min' instead."
        raise item_error(items, int(np.argmax(binding)), "min_active", cause)
    reasons = dict.fromkeys(items.extra, "no curve uses it, and packing takes no constraints")
    if items.groups is not None and any(items.groups):
        reasons["group"] = "groups are for constraints, and packing takes none"
    if items.current is not None:
        reasons["current"] = "amounts do not say which bin each item is in today"
    if reasons:
        listed = "; nor ".join(f"the column {key!r}: {why}" for key, why in reasons.items())
        raise InputError(f"packing cannot honour {listed}. Leave it out.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Packing(Displayed):
    """Items in bins, each bin's optimal plan, and what is proved about the number of bins.

    Attributes
    ----------
    problem, method
        The problem that was solved, and the method asked for.
    status, stop
        What is known of the packing, and why the method stopped.
    bins
        The positions of each bin's items; empty if there is no packing.
    lower_bound
        No packing has fewer bins. None if there is no packing.
    amounts
        What each item gets in its bin's optimal plan, in input order; NaN if there is no packing.
    seconds
        The time that the solve took.
    notes
        What else a user should know, such as which items cannot be served.

    Examples
    --------
    >>> import sigmodel as sm
    >>> packing = sm.solve(BinPacking(Items("logistic", a=[1, 2, 1], b=[5, 10, 9]), budget=15))
    >>> packing, packing.bins, packing.amounts.round(2)
    (<Packing: optimal: 2 bins>, [[0, 1], [2]], array([ 8.09,  6.91, 15.  ]))
    """

    problem: BinPacking
    method: str
    status: Status
    stop: Stop
    bins: list[list[int]]
    lower_bound: int | None
    amounts: Floats
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        """The number of bins."""
        return len(self.bins)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each item.

        Returns
        -------
        frame
            ``name``, ``bin``, ``amount``, ``spend``, ``value`` and ``bin_number``. ``bin`` is the
            place in ``bins``, from 0. ``bin_number`` counts from 1, as summaries and plots do.
        """
        import pandas as pd

        bins = pd.array(self._bin_of if self.bins else [None] * len(self.amounts), dtype="Int64")
        columns = {"name": self.problem.items.names, "bin": bins, **self._columns()}
        return pd.DataFrame({**columns, "bin_number": pd.Series(bins) + 1})

    @property
    def _bin_of(self) -> Ints:
        """Each item's place in ``bins``."""
        return bin_of(self.bins, len(self.amounts))

    def _columns(self) -> dict[str, Floats]:
        items, amounts = self.problem.items, self.amounts
        values = items.values(amounts) if self.bins else amounts
        return {"amount": amounts, "spend": items.cost * amounts, "value": values}

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        if not self.bins:
            return Summary(f"{self.status}: no packing", [("stop", self.stop)], notes=self.notes)
        facts: list[tuple[str, Cell]] = [
            ("lower bound", self.lower_bound),
            ("budget a bin", self.problem.budget),
            ("served", self.problem.served),
            ("method", self.method),
            ("stop", f"{self.stop}, after {duration_text(self.seconds)}"),
        ]
        columns, places = self._columns(), self._bin_of
        if np.array_equal(columns["spend"], columns["amount"]):
            del columns["spend"]
        rows = [
            [
                str(places[i] + 1),
                item_name(self.problem.items, i),
                *(c[i] for c in columns.values()),
            ]
            for i in np.argsort(places, kind="stable")[:max_rows]
        ]
        table = Table(["bin number", "name", *columns], rows, omitted=len(places) - len(rows))
        headline = f"{self.status}: {self.count:,} bin{'s' * (self.count != 1)}"
        return Summary(headline, facts, [table], self.notes)


@dataclass(frozen=True, eq=False)
class PackingOutcome:
    """A method's claim about a packing, before the checker has seen it."""

    bins: Sequence[Ints]
    amounts: Floats | None  # None if there is no packing
    lower_bound: int | None = None
    stop: Stop = Stop.FINISHED
    notes: tuple[str, ...] = ()


def bin_of(bins: Sequence[Ints] | Sequence[list[int]], count: int) -> Ints:
    """Return the place of each item's bin."""
    places = np.empty(count, dtype=np.intp)
    places[np.concatenate(bins)] = np.repeat(np.arange(len(bins)), list(map(len, bins)))
    return places


def unservable_outcome(problem: BinPacking) -> PackingOutcome | None:
    """Name the items that no bin can serve, if there are any."""
    items, form = problem.items, standard_form(problem)
    alone = form.gains.high
    too_costly = form.committed > problem.budget * (1 + ROUNDING)
    positions = np.flatnonzero(too_costly | (alone <= 0) | (alone < form.least))
    notes = []
    for i in positions[:_NAMED_AT_MOST]:
        if too_costly[i]:
            cost, budget = cell_text(form.committed[i]), cell_text(problem.budget)
            why = f"its min costs {cost} and the budget is {budget}"
        elif items.max[i] == 0:
            why = "its max is 0"
        elif items.weight[i] == 0:
            why = f"its weight is 0, so it gets only its min, {cell_text(items.min[i])}"
        else:
            why = "the budget buys none of it"
        name = item_name(items, i)
        notes.append(Note(f"{name!r} cannot be served even alone: {why}.", Kind.NO_PLAN, name))
    if len(positions) > len(notes):
        notes.append(Note(f"Nor can {len(positions) - len(notes):,} more items.", Kind.NO_PLAN))
    return PackingOutcome([], None, None, Stop.NO_PLAN, tuple(notes)) if notes else None


def checked_packing(
    problem: BinPacking, outcome: PackingOutcome, *, method: str, started: float
) -> Packing:
    """Check a method's packing, and give it the status that the evidence supports."""
    bins = sorted(sorted(members.tolist()) for members in outcome.bins)
    if broken := _violation(problem, outcome, bins):
        raise RuntimeError(f"the method {method!r} {broken}. This is a fault in sigmodel.")
    if (amounts := outcome.amounts) is None:
        amounts, status = np.full(len(problem.items), np.nan), Status.INFEASIBLE
    else:
        status = Status.OPTIMAL if outcome.lower_bound == len(bins) else Status.FEASIBLE
    return Packing(
        problem=problem,
        method=method,
        status=status,
        stop=outcome.stop,
        bins=bins,
        lower_bound=outcome.lower_bound,
        amounts=frozen(amounts),
        seconds=time.perf_counter() - started,
        notes=as_notes((*outcome.notes, *problem.items.notes)),
    )


def _violation(problem: BinPacking, outcome: PackingOutcome, bins: list[list[int]]) -> str | None:
    if outcome.amounts is None:
        is_true = not bins and unservable_outcome(problem) is not None
        return None if is_true else "gave no plan, though each item can be served alone"
    if outcome.lower_bound is not None and outcome.lower_bound > len(bins) > 0:
        return f"used {len(bins):,} bins, under its own lower bound of {outcome.lower_bound:,}"
    least = standard_form(problem).least
    return packing_violation(problem.items, problem.budget, least, bins, outcome.amounts)
