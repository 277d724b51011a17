"""Instances as plain data: what a plan earns, which limits it breaks, and their source text."""

import math
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.soak.curves import Family

ROUNDING = 1e-13  # Of a row's terms: what making a plan and adding it up may lose.
MOST_ROUNDING = 1e-4  # Of a row's limit, so that huge terms that cancel hide no broken row.


@dataclass(frozen=True)
class Item:
    """A row of the items table. ``size`` is the order of the amounts at which its curve rises."""

    name: str
    family: Family
    parameters: dict[str, float]
    size: float = 1.0
    weight: float = 1.0
    cost: float = 1.0
    min: float = 0.0
    max: float = math.inf
    min_active: float = 0.0
    integer: bool = False
    step: float = 0.0
    deterrent: bool = False  # Its weight is a penalty that no good plan pays.

    def value(self, amount):
        amount = np.maximum(amount, min(self.min, 0.0))
        return self.weight * self.family.value(amount, **self.parameters)

    def allowed(self, amounts, rounding=np.floor):
        """The amounts rounded to whole steps, and down to 0 from under `min_active`."""
        if self.step:
            amounts = self.step * rounding(np.round(amounts / self.step, 11))
        return np.where((amounts < self.min_active) & (self.min_active > 0), 0.0, amounts)

    def rescaled(self, amount: float, value: float, spend: float) -> "Item":
        """The same item in other units: amounts, values and spends are this many times as large."""
        powers = self.family.powers
        return replace(
            self,
            parameters={k: v * amount ** powers.get(k, 0) for k, v in self.parameters.items()},
            weight=self.weight * value,
            cost=self.cost * spend / amount,
            **{k: getattr(self, k) * amount for k in ("size", "min", "max", "min_active", "step")},
        )

    def record(self) -> dict:
        defaults = {"weight": 1, "cost": 1, "min": 0, "max": math.inf, "min_active": 0, "step": 0}
        given = {k: getattr(self, k) for k in defaults if getattr(self, k) != defaults[k]}
        numbers = {k: float(v) for k, v in (self.parameters | given).items()}
        return {"name": self.name, "curve": self.family.curve, **numbers}


@dataclass(frozen=True)
class Row:
    name: str
    coefficients: np.ndarray
    min: float = -math.inf
    max: float = math.inf


@dataclass(frozen=True)
class Instance:
    """A knapsack. An infinite budget is none. Its ``draws``, if it has any, are all equal."""

    items: tuple[Item, ...]
    budget: float = math.inf
    rows: tuple[Row, ...] = ()
    max_served: int | None = None
    draws: int = 0
    risk: float | None = None

    def column(self, name: str) -> np.ndarray:
        return np.array([getattr(item, name) for item in self.items])

    def with_items(self, change) -> "Instance":
        return replace(self, items=tuple(map(change, self.items)))

    @property
    def all_rows(self) -> tuple[Row, ...]:
        budget = Row("the budget", self.column("cost"), max=self.budget)
        return (*self.rows, budget) if self.budget < math.inf else self.rows

    def reach(self, low: np.ndarray) -> np.ndarray:
        """The most that each item can take, with the others at ``low``."""
        with np.errstate(divide="ignore", invalid="ignore"):
            affordable = low + (self.budget - self.spend(low)) / self.column("cost")
        return np.fmin(self.column("max"), affordable)

    # In these methods, the last axis of ``plans`` runs over the items.

    def value(self, plans: np.ndarray, rate: float = 0.0) -> np.ndarray:
        earned = sum(item.value(plans[..., i]) for i, item in enumerate(self.items))
        return earned - rate * self.spend(plans)

    def spend(self, plans: np.ndarray) -> np.ndarray:
        return plans @ self.column("cost")

    def limits_kept(self, plans: np.ndarray, tolerance: float) -> dict[str, np.ndarray]:
        """Whether each limit holds, to a relative tolerance."""
        low, high, active, step = map(self.column, ("min", "max", "min_active", "step"))
        counts = plans / np.where(step > 0, step, np.inf)
        off_integer = np.abs(plans - np.round(plans)) * self.column("integer")
        kept = {
            "min": (plans >= low - tolerance * np.abs(low)).all(-1),
            "max": (plans <= high + tolerance * np.abs(high)).all(-1),
            "min_active": ((plans == 0) | (active == 0) | (plans >= active * (1 - tolerance))).all(
                -1
            ),
            "step": (np.abs(counts - np.round(counts)) <= tolerance * np.abs(counts)).all(-1),
            "integrality": (off_integer <= tolerance).all(-1),
        }
        if self.max_served is not None:
            kept["max_served"] = (plans > 0).sum(-1) <= self.max_served
        for row in self.all_rows:
            total = plans @ row.coefficients
            low = row.min - self._slack(row, row.min, plans, tolerance)
            high = row.max + self._slack(row, row.max, plans, tolerance)
            kept[f"row {row.name!r}"] = (low <= total) & (total <= high)
        return kept

    def _slack(self, row: Row, limit: float, plans: np.ndarray, tolerance: float) -> np.ndarray:
        sizes = np.abs(row.coefficients)
        rounding = ROUNDING * (np.abs(plans) @ sizes)
        if abs(limit) > ROUNDING * (self.column("size") @ sizes):  # A lesser limit stands for 0.
            rounding = np.minimum(rounding, MOST_ROUNDING * abs(limit))
        return tolerance * abs(limit) + rounding

    def feasible(self, plans: np.ndarray, tolerance: float) -> np.ndarray:
        return np.all(list(self.limits_kept(plans, tolerance).values()), axis=0)

    def items_source(self) -> str:
        """Python that defines ``items``."""
        records = "".join(f"    {item.record()},\n" for item in self.items)
        table = f"table = [\n{records}]\n"
        if self.draws:
            table += (
                f"table = [row | {{'draw': d}} for d in range({self.draws}) for row in table]\n"
            )
        return f"{table}items = sm.Items.from_frame(pd.DataFrame(table))\n"

    def source(self) -> str:
        """Python that defines ``problem``: a Knapsack, or bare items if nothing limits them."""
        if not self.all_rows and self.max_served is None:
            return f"{self.items_source()}problem = items"
        rows = "".join(f"    {self._constraint(row)},\n" for row in self.rows)
        budget = float(self.budget) if self.budget < math.inf else None
        risk = "" if self.risk is None else f", risk={self.risk}"
        return (
            f"{self.items_source()}rows = [\n{rows}]\nproblem = sm.Knapsack("
            f"items, {budget}, constraints=rows, max_served={self.max_served}{risk})"
        )

    def _constraint(self, row: Row) -> str:
        pairs = zip(self.items, row.coefficients.tolist(), strict=True)
        terms = {item.name: coefficient for item, coefficient in pairs if coefficient}
        form = f"coefficients={row.coefficients.tolist()}"
        if len(terms) < len(self.items):
            form = f"terms={terms}"
        elif len(terms) % 2:  # Labels must pair these, as their order is not the items'.
            form = f"coefficients=pd.Series({dict(reversed(terms.items()))})"
        sides = {"min": row.min, "max": row.max}
        limits = ", ".join(f"{k}={float(v)}" for k, v in sides.items() if math.isfinite(v))
        return f"sm.Constraint(name={row.name!r}, {form}, {limits})"
