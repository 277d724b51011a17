"""What a question is asked of, a knapsack or bare items, and the same under other limits."""

from __future__ import annotations

from dataclasses import replace

from sigmodel._common.errors import InputError
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack


def items_of(problem: Knapsack | Items, asker: str = "this question") -> Items:
    """Return the items of a question's subject, and refuse any other kind of subject."""
    if isinstance(problem, Items):
        return problem
    if not isinstance(problem, Knapsack):
        kind = type(problem).__name__
        raise InputError(f"for {asker}, the problem must be sm.Knapsack or sm.Items, not {kind}.")
    return problem.items


def summed_items(problem: Knapsack | Items, asker: str) -> Items:
    """Return the items, for a question that needs the value to be the sum of theirs."""
    items = items_of(problem, asker)
    if getattr(problem, "risk", None) not in (None, 1):
        raise InputError(f"{asker} is for the mean value, and cannot honour risk. Leave it out.")
    return items


def with_budget(problem: Knapsack | Items, budget: float) -> Knapsack:
    """Return the same problem under another budget."""
    if isinstance(problem, Items):
        return Knapsack(problem, budget)
    return replace(problem, budget=budget)


def needs_milp(problem: Knapsack | Items) -> bool:
    """Say whether anything but the budget ties the items together, which makes each solve slow."""
    if isinstance(problem, Items):
        return False
    capped = problem.max_served is not None and problem.max_served < len(problem.items)
    return capped or bool(problem.constraints)
