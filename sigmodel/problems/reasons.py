"""Why a plan is as it is: each item's returns, each constraint's use, and the items left out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Floats, all_equal, broadcast
from sigmodel._common.summary import Cell, Table, cell_text
from sigmodel._pickles import Pickled
from sigmodel.problems.items import Items, curve_array
from sigmodel.problems.knapsack import Knapsack, binding_risk, standard_form
from sigmodel.problems.prices import Margin, room_to_move
from sigmodel.tables.numerals import percentage

if TYPE_CHECKING:
    from sigmodel.problems.rows import Rows


@dataclass(frozen=True)
class ConstraintUse(Pickled):
    """How much of a constraint a plan uses, and what its limit is worth.

    Attributes
    ----------
    name
        The constraint's name or, without one, what messages call it.
    used, min, max
        Σ coefficient·amount, and the limits on it; None for an open side.
    shadow_price
        The rise in the objective for each unit that the limit which binds is raised, at the margin
        and with the discrete choices held. It is 0 if neither binds, and 0 or less for a ``min``.
        None if it is infinite or not known.
    """

    name: str
    used: float
    min: float | None
    max: float | None
    shadow_price: float | None


@dataclass(frozen=True)
class Unserved(Pickled):
    """What it would take to serve an item that gets nothing.

    Attributes
    ----------
    name, weight
        The item's own.
    amount
        The least that counts as serving it.
    loss
        How much less the best plan earns if the item must get ``amount``. Infinite if no plan can
        give it that, and None if none was found in time.
    entry_weight
        The weight at which the best plan first gives it something. None if none was found.
    proved
        Whether every solve behind these figures closed its gap.
    """

    name: str
    weight: float
    amount: float
    loss: float | None
    entry_weight: float | None
    proved: bool


def return_columns(items: Items, amounts: Floats, values: Floats) -> dict[str, Floats]:
    """Return what each item earns for a unit spent: on average, and on the next unit or step."""
    curves, step = curve_array(items), items.step
    with np.errstate(all="ignore"):
        slope = np.where(items.weight == 0, 0.0, items.weight * curves.slope(amounts))
        if not all_equal(step, 0):
            onward = np.where(amounts + step <= items.max, step, -step)
            slope = np.where(step > 0, (items.values(amounts + onward) - values) / onward, slope)
        spend = items.cost * amounts
        return {
            "average_return": np.where(spend != 0, values / spend, np.nan),
            "marginal_return": np.where(items.cost > 0, slope / items.cost, np.nan),
        }


def margin_of(problem: Knapsack, amounts: Floats, *, optimal: bool) -> Margin:
    """Return what the shadow prices of a knapsack's plan depend on."""
    items, count, rows = problem.items, len(amounts), standard_form(problem).rows
    limits = items.min, items.max
    low, high = room_to_move(amounts, limits, items.step, items.min_active, problem.max_served)
    return Margin(
        x=amounts,
        low=low,
        high=high,
        curves=curve_array(items),
        weight=items.weight,
        column=slice(count),
        linear=broadcast(0.0, count),
        factors=broadcast(1.0, count),
        rows=rows.without_budget() if rows is not None and problem.constraints else None,
        budget=None if problem.budget is None else (items.cost, problem.budget),
        risk=binding_risk(problem),
        optimal=optimal,
    )


def budget_shares(problem: Knapsack) -> Floats:
    """Return how fast each constraint's min and max rise with the budget."""
    limits = ((constraint.min, constraint.max) for constraint in problem.constraints)
    shares = [[percentage(s) if isinstance(s, str) else 0.0 for s in sides] for sides in limits]
    return np.array(shares, float).reshape(-1, 2)


def constraint_uses(rows: Rows, amounts: Floats, prices: Floats) -> dict[str, ConstraintUse]:
    """Return each row's use by its name."""
    names = [rows.describe(i, "").subject or str(label) for i, label in enumerate(rows.labels)]
    limits = (map(_finite, part.tolist()) for part in (rows.lower, rows.upper, prices))
    fields = zip(names, (rows.matrix @ amounts).tolist(), *limits, strict=True)
    return {row[0]: ConstraintUse(*row) for row in fields}


def constraints_table(uses: Sequence[ConstraintUse], most: int) -> Table:
    """Tabulate constraints. Of too many, those with a price come first."""
    shown = uses if len(uses) <= most else sorted(uses, key=lambda u: u.shadow_price == 0)[:most]
    sides = [side for side in ("min", "max") if any(getattr(u, side) is not None for u in shown)]
    rows = [[u.name, u.used, *(getattr(u, s) for s in sides), u.shadow_price] for u in shown]
    header = ["constraint", "used", *sides, "shadow price"]
    return Table(header, rows, omitted=len(uses) - len(shown))


def unserved_table(entries: Sequence[Unserved], most: int) -> Table:
    """Tabulate the items that get nothing. No more digits are shown than the solves support."""

    def rounded(number: float | None) -> Cell:
        if number is None or number == math.inf:
            return None if number is None else "no plan"
        return cell_text(float(f"{number:.4g}"))

    doubted = not all(entry.proved for entry in entries)
    rows: list[list[Cell]] = []
    for e in entries[:most]:
        cells: list[Cell] = [e.name, e.amount, rounded(e.loss), e.weight, rounded(e.entry_weight)]
        rows.append([*cells, e.proved] if doubted else cells)
    header = ["name", "to give it", "would lose", "weight", "enters at weight", "proved"]
    title = "Items that get nothing"
    return Table(header[: 5 + doubted], rows, title, omitted=len(entries) - len(rows))


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
