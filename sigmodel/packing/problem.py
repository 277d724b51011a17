"""The hybrid bin-packing problem."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, non_negative, suggestion
from sigmodel._common.keywords import known_options
from sigmodel._common.summary import (
    PREVIEW_ROWS,
    Displayed,
    Summary,
    summary_of,
)
from sigmodel.problems.gains import Gains
from sigmodel.problems.items import Items, item_error
from sigmodel.problems.standard_form import Shapes
from sigmodel.problems.terms import Terms

RULES = ("inflection", "nonzero")
ZERO_SHARE = 1e-9  # an amount under this share of what the item gets alone counts as 0
ROUNDING = 1e-12  # sizes of 0.1 and 0.2 fit a budget of 0.3
ROUNDING_MARGIN = 1e-9  # the share by which a bound is loosened, so that rounding cannot break it


class PackingForm(NamedTuple):
    """A packing problem as its methods see it."""

    gains: Gains  # each item alone in a bin
    committed: Floats  # what each item's minimum takes from its bin
    floor: Floats  # the least amount that counts as more than 0
    least: Floats  # the least amount that counts as served
    slack: Floats | float = 0.0  # what a bound adds for a curve that is only nearly S-shaped


@known_options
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
        shapes = Shapes.within(Terms.of(items), items.min, bound, items.cost, budget)
        gains = shapes.gains
        bound = np.where(bound < np.inf, bound, gains.high)
        least = floor = np.where(items.min > 0, items.min, ZERO_SHARE * bound)
        if self.served == "inflection":
            # An item of weight 0 is pinned in the gains, which hides its inflection.
            whole = gains if items.weight.all() else Gains.of(items, items.min, bound, gains.cost)
            least = np.maximum(floor, whole.inflection)
        object.__setattr__(self, "budget", budget)
        form = PackingForm(gains, committed, floor, least, shapes.slacks)
        object.__setattr__(self, "_standard_form", form)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        items = summary_of(self.items, max_rows)
        headline = f"{items.headline}, budget {self.budget:,.10g} a bin, served: {self.served}"
        return Summary(headline, tables=items.tables)


def standard_form(problem: BinPacking) -> PackingForm:
    """Return a packing problem as its methods see it."""
    return problem._standard_form  # noqa: SLF001


def _refuse_columns(items: Items) -> None:
    if (whole := items.step > 0).any():
        raise item_error(items, int(np.argmax(whole)), "step", "packing cannot honour whole steps.")
    if (negative := items.min < 0).any():
        raise item_error(items, int(np.argmax(negative)), "min", "must be 0 or more in packing.")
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
