"""What the results of a knapsack, a schedule and an assignment share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sigmodel._common.arrays import Floats
from sigmodel._common.summary import (
    PREVIEW_ROWS,
    Cell,
    Displayed,
    Summary,
    Table,
    bullets,
    cell_text,
    duration_text,
)
from sigmodel.problems.draw_values import DrawValues
from sigmodel.problems.outcome import Status, Stop, relative_gap


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CheckedPlan(Displayed):
    """A plan with the checker's verdict. `Solution` describes the fields."""

    problem: Any
    method: str
    status: Status
    stop: Stop
    amounts: Floats
    values: Floats
    value: float
    bound: float | None
    seconds: float
    notes: tuple[str, ...] = ()
    conflict: tuple[str, ...] = ()

    @property
    def has_plan(self) -> bool:
        """Whether there are amounts, feasible or not."""
        return not math.isnan(self.value)

    @property
    def gap(self) -> float | None:
        """(bound − value) / |value|, or None without a bound or a plan."""
        if self.bound is None or not self.has_plan:
            return None
        return relative_gap(self.value, self.bound)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        notes = [*self.notes, *bullets(self.conflict)]
        if not self.has_plan:
            return Summary(f"{self.status}: no plan", [("stop", self.stop)], notes=notes)
        headline = f"{self.status}: value {cell_text(self.value)}"
        return Summary(headline, self._facts(), self._tables(max_rows), notes)

    def _facts(self) -> list[tuple[str, Cell]]:
        raise NotImplementedError

    def _tables(self, max_rows: int) -> list[Table]:
        raise NotImplementedError

    def _among_common_facts(
        self, own: dict[str, Cell], draws: DrawValues | None = None, engine: str | None = None
    ) -> list[tuple[str, Cell]]:
        """Put a result's own facts between the bound and the method, and drop the unknown."""
        facts: dict[str, Cell] = {
            **dict(draws.facts() if draws else ()),
            "bound": self.bound,
            "gap": None if self.gap is None else f"{self.gap:.2g}",
            **own,
            "method": f"{self.method} ({engine})" if engine else self.method,
            "stop": f"{self.stop}, after {duration_text(self.seconds)}",
        }
        return [(label, fact) for label, fact in facts.items() if fact is not None]
