"""A budget spent over periods, where spending leaves a stock that goes on earning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, non_negative
from sigmodel._common.keywords import known_options
from sigmodel._common.reading import note_reading, recording
from sigmodel._common.summary import PREVIEW_ROWS, Displayed, Summary, summary_of
from sigmodel.problems.constraints import Constraint, flattened
from sigmodel.problems.item_table import CARRY_OVER_COLUMNS, unread_note
from sigmodel.problems.items import Items, for_constraints, with_notes
from sigmodel.problems.spend_costs import note_spend_as_cost
from sigmodel.schedule import inputs, size
from sigmodel.schedule.carry_over import CarryOver

if TYPE_CHECKING:
    from sigmodel.schedule.formulation import Formulation, Limits


@known_options
@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Displayed):
    """Maximise Σ weight·season[p]·f(s[p]) over items and periods, within one budget.

    An item's stock is s[p] = amount[p] + decay·s[p−1], or Σ lags[k]·amount[p−k]. Stock that is
    left after the last period, and after any ``tail``, earns nothing. The items' ``min``, ``max``,
    ``min_active``, ``step`` and ``current`` are for each period.

    Parameters
    ----------
    items
        What the budget can be spent on.
    budget
        The most that may be spent in all periods together. It may be left out if other limits
        bound every amount.
    periods
        How many periods there are.
    decay
        The share of its stock that an item keeps from one period to the next: one number, or one
        for each item. The default is the table's column ``decay``, or else 0.
    lags
        In place of ``decay``, the share of an amount that is in stock 0, 1, 2, ... periods later:
        one row for all items, or a row for each. They are used as given, and not normalised.
    season
        A factor on each weight: items × periods, or one row for all items. A data frame, an
        xarray array or a dictionary is paired with the items by name. It may go on into the tail,
        where it is otherwise 1.
    start
        The stock in the period before the first, which decays like any other. With ``lags``, the
        amount spent in that period. The default is the table's column ``start``, or else 0.
    tail
        How many further periods the stock earns in, with no spend.
    period_max
        The most that may be spent in a period: one number, or one for each.
    constraints
        Further linear limits. Each sums over all periods, unless it has its own ``periods``.

    Raises
    ------
    InputError
        If a number cannot be used or does not fit the items and periods, both ``decay`` and
        ``lags`` are given, a curve is undefined, or nothing bounds an amount.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("hill", slope=3, half=[2, 3])
    >>> problem = Schedule(items, budget=6, periods=4, decay=[0.5, 0.2])
    >>> problem
    <Schedule: 2 items over 4 periods, budget 6>
    >>> sm.solve(problem, gap=1e-4).amounts.round(1)
    array([[2.8, 1.4, 1.4, 0.4],
           [0. , 0. , 0. , 0. ]])
    """

    items: Items
    budget: float | None = None
    periods: int = None  # type: ignore[assignment]  # required, though the budget is not
    _: KW_ONLY
    decay: Any = None
    lags: Any = None
    season: Any = None
    start: Any = None
    tail: int = 0
    period_max: Any = None
    constraints: Sequence[Constraint] = ()
    _formulation: Formulation = field(init=False)

    def __post_init__(self) -> None:
        # SciPy's sparse matrices load only once there is a schedule.
        from sigmodel.schedule.formulation import Formulation

        if not isinstance(self.items, Items):
            raise InputError(f"items must be sm.Items, not {type(self.items).__name__}.")
        with recording() as notes:
            vars(self).update(self._validated())
            note_spend_as_cost(self.items, self.budget)
            vars(self).update(_formulation=Formulation.of(*self._parts()))
        if new := [note for note in notes if note not in self.items.notes]:
            vars(self).update(items=with_notes(self.items, [*self.items.notes, *new]))

    def _validated(self) -> dict[str, Any]:
        periods = inputs.whole_number("periods", self.periods, 1)
        tail = inputs.whole_number("tail", self.tail, 0)
        constraints = tuple(flattened(self.constraints))
        used = [constraint.column for constraint in constraints]
        items = for_constraints(self.items, used)
        size.refuse_horizon(items, periods, tail)
        constraints = tuple(inputs.in_item_order(constraint, items) for constraint in constraints)
        if self.lags is not None and self.decay is not None:
            raise InputError("give decay or lags, not both.")
        # What was noted of these columns as unused no longer holds.
        read = [
            key for key in CARRY_OVER_COLUMNS if inputs.free_column(items, key, used) is not None
        ]
        items = with_notes(items, [n for n in items.notes if n not in map(unread_note, read)])
        decay = lags = None
        if self.lags is None:
            decay = inputs.carry_over_column(items, "decay", self.decay, used)
        else:
            lags = inputs.read_lags(items, self.lags)
            if "decay" in read:
                note_reading("the lags replace the column 'decay'.", "decay", warn=False)
        return {
            "items": items,
            "budget": None if self.budget is None else non_negative("budget", self.budget),
            "periods": periods,
            "decay": decay,
            "lags": lags,
            "season": inputs.read_season(items, self.season, periods, tail),
            "start": inputs.carry_over_column(items, "start", self.start, used),
            "tail": tail,
            "period_max": inputs.read_period_max(self.period_max, periods),
            "constraints": constraints,
        }

    def _parts(self) -> tuple[Items, CarryOver, Floats, Limits]:
        horizon = self.periods + self.tail
        season = np.ones((len(self.items), horizon))
        season[:, : self.season.shape[1]] = self.season
        carry_over = CarryOver(self.decay, self.lags, self.start, self.periods, horizon)
        if (
            self.tail
            or carry_over.kernel[:, 1:].any()
            or self.constraints
            or self.period_max is not None
        ):
            size.refuse_carry_over(season.size, carry_over.entry_count)
        return self.items, carry_over, season, (self.budget, self.period_max, self.constraints)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        items, count = summary_of(self.items, max_rows), len(self.constraints)
        parts = [
            f"{items.headline} over {self.periods:,} period{'s' * (self.periods != 1)}",
            f"a tail of {self.tail:,}" if self.tail else "",
            "no budget" if self.budget is None else f"budget {self.budget:,.10g}",
            f"{count:,} constraint{'s' * (count != 1)}" if count else "",
        ]
        return Summary(", ".join(filter(None, parts)), tables=items.tables)


def formulation(problem: Schedule) -> Formulation:
    """Return a schedule as its methods see it."""
    return problem._formulation  # noqa: SLF001
