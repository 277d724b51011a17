"""Relaxations to budgets that share no item, which the one-budget engine solves exactly.

Dropping rows, min_active and the cap on items on can only raise the optimum. What is left splits
into one problem for each budget, and their bounds add up. This needs S-shaped items that are the
whole objective and the only columns; any other program is left to the later stages.
"""

from __future__ import annotations

import time

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.gains import Gains
from sigmodel.problems.outcome import Stop, StoppingCriteria
from sigmodel.solvers.budget import maximise
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.search import Search

_TIME_SHARE = 0.25  # of the time left, for one relaxation
_GAP_SHARE = 0.9  # for each budget, so that the sum is within the search's cutoff
_LONGEST = 5.0  # seconds for one relaxation, which may turn out to be of no use


def solve_separable(search: Search) -> Stop | None:
    """Try each relaxation. Return why the search is over, or None if it must go on."""
    program = search.program
    gains = program.returns.s_shaped
    if gains is None or len(program.cost) > len(gains) or program.cost.any():
        return None
    try:
        for rows in _families(program):
            plan, bound = _solve(search, gains, rows)
            search.tighten(bound)
            search.offer(plan)
            if search.is_closed:
                return Stop.GAP_CLOSED
            if search.criteria.overdue:
                return Stop.TIME_LIMIT
    except KeyboardInterrupt:
        return Stop.INTERRUPTED
    return None


def _families(program: Program) -> list[Ints]:
    """Return sets of budgets that share no item: the last alone, all, or all but the last.

    A budget here is any upper limit on a row with no negative entry that the items can overfill.
    """
    rows, returns = program.rows, program.returns
    fits = rows.matrix @ returns.low <= rows.upper
    binds = rows.matrix @ returns.high > rows.upper
    budgets = np.flatnonzero(fits & binds & ((rows.matrix < 0).sum(axis=1) == 0))

    def disjoint(family: Ints) -> bool:
        return bool(np.bincount(rows.matrix[family].indices, minlength=1).max() <= 1)

    if disjoint(budgets):
        return [budgets]
    last = [budgets[-1:]] if budgets[-1] == len(rows) - 1 else []
    return last + ([budgets[:-1]] if last and disjoint(budgets[:-1]) else [])


def _solve(search: Search, whole: Gains, family: Ints) -> tuple[Floats, float]:
    """Return the best plan under these rows alone, and a bound on its value."""
    program, criteria = search.program, search.criteria
    rows, returns = program.rows, program.returns
    deadline = time.perf_counter() + min(_TIME_SHARE * criteria.seconds_left, _LONGEST)
    plan = whole.high.copy()
    limited = rows.matrix[family].indices
    plan[limited] = whole.low[limited]  # where they stay if the time runs out before their row
    rises, gained = returns.spread.copy(), program.constant
    for row in family.tolist():
        part = slice(rows.matrix.indptr[row], rows.matrix.indptr[row + 1])
        members, cost = rows.matrix.indices[part].astype(np.intp), rows.matrix.data[part]
        some = whole.take(members)
        plain = bool((cost == 1).all() and not some.low.any())
        limits_and_shape = some.low, some.high, some.inflection, some.base
        gains = Gains(some.curves, some.weight, cost, *limits_and_shape, plain)
        capacity = float(rows.upper[row] - cost @ some.low)
        # Past the share of time, each row still gets its first plan and bound.
        deadline = max(deadline, min(time.perf_counter(), criteria.deadline))
        optimum = maximise(gains, capacity, StoppingCriteria(_GAP_SHARE * criteria.gap, deadline))
        plan[members], rises[members] = gains.amounts(optimum.spends), 0.0
        gained += optimum.bound
        if optimum.stop is Stop.INTERRUPTED:
            if len(family) == 1:
                search.tighten(float(whole.base.sum() + rises.sum()) + gained)
                search.offer(plan)
            raise KeyboardInterrupt
        if criteria.overdue:
            break
    return plan, float(whole.base.sum() + rises.sum()) + gained
