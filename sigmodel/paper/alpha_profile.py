"""F, F_LP and F_approx along α: the paper's Figure 5."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sigmodel._common.arrays import Floats, frozen
from sigmodel._common.errors import InputError
from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note
from sigmodel._common.summary import PREVIEW_ROWS, Displayed, Summary, Table, cell_text
from sigmodel.paper.alpha_items import JUST_ABOVE, AlphaItems, Form, require_feasible
from sigmodel.paper.alpha_search import published_offer, repaired_offer
from sigmodel.paper.classical import number_list
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    Stop,
    StoppingCriteria,
    stopping_criteria,
)

if TYPE_CHECKING:
    import pandas as pd

_GRID_POINTS = 150  # enough for a smooth plot
_MOST_JUMPS = 50  # whose two sides are added to the grid, at two MILPs each
_SHOWN_JUMPS = 12  # in the summary
_MOST_ITEMS = 500  # past this, a MILP at each α takes too long
_QUICK_SECONDS = 0.5  # that F_LP and F_approx, which need no MILP, may take past the time limit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AlphaProfile(Displayed):
    """What `alpha_profile` found.

    Attributes
    ----------
    problem, form
        What was profiled.
    alphas
        The values of α.
    F, F_LP, F_approx
        The three functions there. F is NaN where it was not solved; a note says why.
    discontinuities
        The α at which some item's size falls to 0 at once (Lemma 3), in rising order.
    alpha_star
        The same as `alpha_max_F_LP`. It is α_LP, and not the α* that maximises F.
    notes
        What else a user should know.
    """

    problem: Knapsack
    form: Form
    alphas: Floats
    F: Floats
    F_LP: Floats
    F_approx: Floats
    discontinuities: Floats
    alpha_star: float
    notes: tuple[str, ...] = ()

    @property
    def alpha_max_F_LP(self) -> float:
        """α_LP: the α that maximises F_LP, which Algorithm 3 uses."""
        return self.alpha_star

    @cached_property
    def alpha_max_F(self) -> float:
        """α*: an α that maximises F, on the grid or off it.

        It is sought when first read, and is NaN if that search does not finish within 60 s.
        """
        from sigmodel.paper.best_alpha import maximise_over_alpha

        criteria = stopping_criteria(DEFAULT_GAP, DEFAULT_TIME_LIMIT)
        peak = maximise_over_alpha(AlphaItems.of(self.problem, self.form), criteria)
        if peak.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        return peak.offer.alpha if peak.stop is Stop.FINISHED else math.nan

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each α."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, Floats]:
        return {"alpha": self.alphas, "F_LP": self.F_LP, "F": self.F, "F_approx": self.F_approx}

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        count, columns = len(self.alphas), self._columns()
        shown = np.linspace(0, count - 1, min(count, max_rows)).round().astype(int)
        rows = np.column_stack(list(columns.values()))[shown].tolist()
        jumps = ", ".join(f"{at:.4g}" for at in self.discontinuities[:_SHOWN_JUMPS]) or "none"
        if len(self.discontinuities) > _SHOWN_JUMPS:
            jumps += f", ... ({len(self.discontinuities):,} in all)"
        return Summary(
            f"{self.form} α profile: F_LP is greatest at α = {cell_text(self.alpha_star)}",
            [("discontinuities", jumps)],
            [Table(list(columns), rows, omitted=count - len(rows))],
            self.notes,
        )


@known_keywords
def alpha_profile(
    problem: Knapsack,
    alphas: ArrayLike | None = None,
    *,
    form: Form = "repaired",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> AlphaProfile:
    """Evaluate F, F_LP and F_approx along α, with one Pyomo model solved again at each α.

    Parameters
    ----------
    problem
        A knapsack with one budget.
    alphas
        By default an even grid past the last discontinuity, with the α that maximises F_LP and,
        for up to 50 discontinuities, both sides of each.
    form
        ``repaired`` or ``published``; see `AlphaKnapsack`.
    time_limit
        In seconds; None for no limit. After it, or Ctrl-C, the remaining F are NaN.

    Returns
    -------
    The three functions at each α, their discontinuities, and the α that maximises F_LP.

    Raises
    ------
    InputError
        If the problem has side constraints or no plan, or ``alphas`` is empty or has a negative.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> profile = alpha_profile(sm.Knapsack(items, budget=10), [0.5, 1.5])
    >>> profile.F.round(3), profile.discontinuities
    (array([6.472, 8.917]), array([0.5 , 1.75, 2.5 ]))
    """
    items = AlphaItems.of(problem, form)
    require_feasible(problem)
    criteria = stopping_criteria(DEFAULT_GAP, time_limit)
    given = None if alphas is None else number_list("alphas", alphas)
    if given is not None and not given.size:
        raise InputError("alphas must hold at least one number.")
    notes = list(problem.items.notes)
    if form == "repaired":
        star = repaired_offer(items)[0]
    else:
        star, finished = published_offer(items, criteria)
        if not finished:
            notes.append(Note("The search for the best α ran out of time.", Kind.UNPROVED))
    jumps = np.unique(items.peaks[items.jumps])
    grid = _default_alphas(items, jumps, star.alpha) if given is None else given

    lp_values, approx_values = _quick_values(items, grid, criteria.deadline + _QUICK_SECONDS)
    if missing := np.count_nonzero(np.isnan(lp_values)):
        text = f"F_LP and F_approx are left out at {missing:,} values of α: {Stop.TIME_LIMIT}."
        notes.append(Note(text, Kind.OMITTED))
    values, why = _integer_values(items, grid, criteria)
    return AlphaProfile(
        problem=problem,
        form=form,
        alphas=frozen(grid),
        F=frozen(values),
        F_LP=frozen(lp_values),
        F_approx=frozen(approx_values),
        discontinuities=frozen(jumps),
        alpha_star=star.alpha,
        notes=(*notes, *(Note(text, Kind.OMITTED) for text in why)),
    )


def _default_alphas(items: AlphaItems, jumps: Floats, star: float) -> Floats:
    top = 1.05 * max(jumps.max(initial=0.0), 2 * star if jumps.size else 4 * star)
    top = top or items.peaks[np.isfinite(items.peaks)].max(initial=0.0) or 1.0
    # α = 0 itself is left out: as published, every size is infinite there.
    grid = np.linspace(0, top, _GRID_POINTS + 1)[1:]
    sides = jumps[: len(jumps) * (len(jumps) <= _MOST_JUMPS)]
    alphas: Floats = np.unique(np.concatenate([grid, sides, sides * JUST_ABOVE, [star]]))
    return alphas


def _quick_values(items: AlphaItems, alphas: Floats, deadline: float) -> Floats:
    """Return F_LP and F_approx as two rows, with NaN at each α that the deadline leaves out."""
    values = np.full((2, len(alphas)), np.nan)
    for place, offer in enumerate(map(items.at, alphas.tolist())):
        values[:, place] = offer.lp_value, offer.approx_value
        if time.perf_counter() > deadline:
            break
    return values


def _integer_values(
    items: AlphaItems, alphas: Floats, criteria: StoppingCriteria
) -> tuple[Floats, list[str]]:
    values = np.full(len(alphas), np.nan)
    if len(items.gains) > _MOST_ITEMS:
        return values, [f"F is left out: it is too slow for more than {_MOST_ITEMS} items."]
    from sigmodel.paper.selection import VALUE_GAP, Selector

    selector, stop = Selector(len(items.gains)), Stop.GAP_CLOSED
    try:
        for place, offer in enumerate(map(items.at, alphas.tolist())):
            if criteria.expired:
                stop = Stop.TIME_LIMIT
                break
            selection = selector.solve(offer, VALUE_GAP, criteria.deadline)
            if (stop := selection.stop) is not Stop.GAP_CLOSED:
                break
            values[place] = offer.total(selection.chosen)
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
    missing = np.count_nonzero(np.isnan(values))
    return values, [f"F is left out at {missing:,} values of α: {stop}."] * bool(missing)
