"""What a plan earns in each draw, beside what today's plan does."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sigmodel._common.arrays import Floats, frozen
from sigmodel._common.errors import InputError
from sigmodel._common.summary import PREVIEW_ROWS, Cell, Displayed, Summary, cell_text
from sigmodel.problems.draws import Draws, worst_weights
from sigmodel.problems.items import Items, derive, item_table
from sigmodel.problems.knapsack import Knapsack, binding_risk
from sigmodel.problems.terms import Terms

if TYPE_CHECKING:
    import pandas as pd

LEVEL = 0.9  # the share of draws in the interval that results show
_ROUNDING = 1e-12  # relative: a smaller gain does not beat today's plan


@dataclass(frozen=True, eq=False, repr=False)
class DrawValues(Displayed):
    """A plan's total value in each draw.

    Attributes
    ----------
    labels, values
        Each draw's label, and what the plan earns in it.
    current
        What today's plan earns in each; None if the items have no ``current``.
    risk
        The share of the draws whose mean is the plan's ``value``; None for all of them.
    """

    labels: tuple[Any, ...]
    values: Floats
    current: Floats | None = None
    risk: float | None = None

    @classmethod
    def of(
        cls,
        items: Items,
        terms: Terms,
        plan: Floats,
        today: Floats | None,
        risk: float | None = None,
    ) -> DrawValues | None:
        """Evaluate the terms of a problem over these items; None without draws or a plan."""
        if items.draws is None or np.isnan(plan).any():
            return None

        def totals(x: Floats) -> Floats:
            return frozen(np.asarray(terms.values_by_draw(x).sum(axis=0)))

        return cls(items.draws, totals(plan), None if today is None else totals(today), risk)

    @property
    def mean(self) -> float:
        """The mean over all the draws."""
        return float(self.values.mean())

    @property
    def beats_current(self) -> float | None:
        """The share of draws in which the plan earns more than today's."""
        if self.current is None:
            return None
        return float(np.mean(self.values - self.current > _ROUNDING * np.abs(self.current)))

    def interval(self, level: float = LEVEL) -> tuple[float, float]:
        """Return the quantiles between which the middle ``level`` of the draws lie.

        Raises
        ------
        InputError
            If ``level`` is not above 0 and at most 1.
        """
        if isinstance(level, bool) or not (isinstance(level, numbers.Real) and 0 < level <= 1):
            raise InputError(f"level must be a share above 0 and at most 1, not {level!r:.60}.")
        low, high = np.quantile(self.values, [(1 - level) / 2, (1 + level) / 2])
        return float(low), float(high)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each draw, with the plan's value and today's if known."""
        import pandas as pd

        today = {} if self.current is None else {"current_value": self.current}
        labels = [x if isinstance(x, int | str) else str(x) for x in self.labels]
        return pd.DataFrame({"draw": labels, "value": self.values, **today})

    def document(self) -> dict[str, Any]:
        """Return the figures, and the values behind them, as plain data."""
        return {
            "count": len(self.values),
            "risk": self.risk,
            "mean": self.mean,
            "level": LEVEL,
            "interval": self.interval(),
            "beats_current": self.beats_current,
            "values": self.values,
            "current_values": self.current,
        }

    def facts(self) -> list[tuple[str, Cell]]:
        """Return the lines that a result shows of its draws."""
        count = f"{len(self.values):,} draw{'s' * (len(self.values) != 1)}"
        facts: list[tuple[str, Cell]] = [("value is", f"the mean of {count}")]
        if self.risk is not None:
            worst = f"the mean of the worst {percent(self.risk)} of {count}"
            facts = [("value is", worst), ("mean of all draws", self.mean)]
        facts.append((f"{percent(LEVEL)} of draws", " to ".join(map(cell_text, self.interval()))))
        if (share := self.beats_current) is not None:
            facts.append(("beats current", f"in {percent(share)} of draws"))
        return facts

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        return Summary(f"mean {cell_text(self.mean)}", self.facts())


def percent(share: float) -> str:
    """Write a share, and never one under 1 as 100%."""
    return f"{100 * share:.{4 if share < 0.9999 else 10}g}%"


def as_counted(problem: Knapsack, amounts: Floats) -> Items:
    """Return the items with each draw weighted as it counts in the value of these amounts."""
    items, risk = problem.items, binding_risk(problem)
    table = item_table(items)
    if risk is None or table.draws is None:
        return items
    q = worst_weights(items.values_by_draw(amounts).sum(axis=1), risk)
    draws = Draws(
        table.draws.labels, table.by_draw()["weight"] * (q * len(q)), table.draws.parameters
    )
    counted = table.with_draws(draws)
    return derive(items, draws=draws, weight=draws.scale, curve_array=counted.curve_array)
