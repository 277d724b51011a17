"""Good plans, found without sigmodel: by dynamic programming or a grid, then a local polish.

The oracle gives a *witness*, a plan that keeps every limit. A witness that beats a bound disproves
it, however the witness was found. So a weak oracle can miss a fault, but cannot invent one.
"""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize

from benchmarks.soak.instances import Instance

CELLS = 300  # Steps of the budget in the dynamic programme.
GRID_POINTS = 20_000  # In the product of all the items' grids.
HORIZON = 30  # Where nothing else limits an item, it is followed to this many times its size.
STARTS = 4  # Grid points that are polished, each with other items served.
MOST_POLISHED = 12  # Items. Past that, the polish costs more than the solve.
STRICT = 1e-11  # A witness keeps limits a hundred times more closely than the solver must.
DUST = 1e-7  # Of an item's size. Less is 0, or a root would earn from a row's tolerance.


def best_plan(instance: Instance, rate: float = 0.0) -> np.ndarray | None:
    """The best witness found for value − rate·spend, or None."""
    low = np.array(
        [item.allowed(item.min, np.ceil) if item.step else item.min for item in instance.items]
    )
    low = np.maximum(low, instance.column("min"))
    high = np.minimum(instance.column("max"), HORIZON * instance.column("size"))
    high = np.minimum(high, instance.reach(low))
    high = np.maximum(high, low)
    discrete = instance.column("integer").any() or instance.column("min_active").any()
    if instance.rows or discrete or instance.max_served is not None:
        starts = _grid(instance, low, high, rate)
    else:
        starts = [_programme(instance, low, high, rate)]
    if len(low) <= MOST_POLISHED:
        starts += [_polish(instance, start, high, rate) for start in starts]
    return best_of(instance, starts, rate)


def best_of(
    instance: Instance, plans: Iterable[np.ndarray | None], rate: float = 0.0
) -> np.ndarray | None:
    """The best of these plans that is a witness, or None."""
    dust = DUST * instance.column("size")
    swept = [np.where(np.abs(plan) < dust, 0.0, plan) for plan in plans if plan is not None]
    kept = [plan for plan in swept if instance.feasible(plan, STRICT)]
    return max(kept, key=lambda plan: instance.value(plan, rate), default=None)


def combine(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each c, the greatest first[c − k] + second[k], and its k."""
    padded = np.concatenate([np.full(len(second) - 1, -np.inf), first])
    sums = sliding_window_view(padded, len(second))[:, ::-1] + second
    return sums.max(axis=1), sums.argmax(axis=1)


def _programme(instance, low, high, rate) -> np.ndarray:
    room = min(instance.budget, instance.spend(high)) - instance.spend(low)
    spends = np.linspace(0, max(room, 0), CELLS + 1)
    grids = np.minimum(low + spends[:, None] / instance.column("cost"), high).T
    grids = [item.allowed(grid) for item, grid in zip(instance.items, grids, strict=True)]
    best, choices = np.zeros(CELLS + 1), []
    for item, grid in zip(instance.items, grids, strict=True):
        best, choice = combine(best, item.value(grid) - rate * item.cost * grid)
        choices.append(choice)
    plan, left = low.copy(), CELLS
    for i in reversed(range(len(plan))):
        plan[i] = grids[i][choices[i][left]]
        left -= choices[i][left]
    return plan


def _grid(instance, low, high, rate) -> list[np.ndarray]:
    """The best grid point of each of the best few served sets. Rows may be missed by a step."""
    steps = min(round(GRID_POINTS ** (1 / len(low))), CELLS)
    axes = []
    for item, start, end in zip(instance.items, low, high, strict=True):
        axis = np.append(np.linspace(start, end, steps), item.min_active)
        axis = item.allowed(np.append(axis, 0.0), np.round) if item.step or start < 0 else axis
        axis = np.unique(np.round(axis) if item.integer else axis)
        axes.append(axis[(axis >= start) & (axis <= end)])
    plans = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(low))
    kept = instance.limits_kept(plans, STRICT)
    exact = np.all(list(kept.values()), axis=0)
    near = np.all([holds for name, holds in kept.items() if not name.startswith("row ")], axis=0)
    for row in instance.all_rows:
        step = np.abs(row.coefficients) @ ((high - low) * ~instance.column("integer")) / steps
        total = plans @ row.coefficients
        near &= (row.min - step <= total) & (total <= row.max + step)
    order = np.argsort(-instance.value(plans, rate), kind="stable")
    ranked = plans[order[near[order]]]
    _, firsts = np.unique((ranked > 0) @ 2 ** np.arange(len(low)), return_index=True)
    return [*plans[order[exact[order]][:1]], *ranked[np.sort(firsts)[:STARTS]]]


def _polish(instance, start, high, rate) -> np.ndarray:
    """SLSQP in units of each item's size, with the discrete choices of ``start`` held."""
    size, active = instance.column("size"), instance.column("min_active")
    low = np.maximum(instance.column("min"), np.where((start > 0) & (active > 0), active, -np.inf))
    held = (
        instance.column("integer") | (instance.column("step") > 0) | ((start == 0) & (active > 0))
    )
    if instance.max_served is not None:
        held |= start == 0
    low, high = np.where(held, start, low), np.where(held, start, np.maximum(low, high))
    if (low == high).all():
        return start
    unit = np.abs(instance.column("weight")).max()
    nudges = 1e-6 * np.vstack([np.zeros(len(size)), np.eye(len(size)), -np.eye(len(size))])

    def loss(x):
        losses = -instance.value((x + nudges) * size, rate) / unit
        ahead, behind = losses[1:].reshape(2, -1)
        return losses[0], (ahead - behind) / 2e-6

    constraints = []
    for row, sign in itertools.product(instance.all_rows, (1, -1)):
        limit, equal = (row.min if sign > 0 else row.max), row.min == row.max
        if np.isfinite(limit) and not (equal and sign < 0):
            norm = sign * np.abs(row.coefficients * size).max()
            a, b = row.coefficients * size / norm, limit / norm
            functions = {"fun": lambda x, a=a, b=b: a @ x - b, "jac": lambda x, a=a: a}
            constraints.append({"type": "eq" if equal else "ineq", **functions})
    found = minimize(
        loss,
        start / size,
        jac=True,
        method="SLSQP",
        bounds=list(zip(low / size, high / size, strict=True)),
        constraints=constraints,
        options={"ftol": 1e-12, "maxiter": 40},
    )
    return np.clip(found.x * size, low, high)
