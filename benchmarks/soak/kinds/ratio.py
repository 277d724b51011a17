"""`solve_ratio`: no plan that keeps the ratio beats the bound, at any of several spends."""

from dataclasses import replace

import numpy as np

from benchmarks.soak import draw, judge, oracle, twins
from benchmarks.soak.trial import REPORTING, TIME_LIMIT, Fault

SHARES = (0, 0.1, 0.3, 0.6, 0.9, 0.9999, 1.001, 1.2, 2, 5)  # Of a spend, each given to the oracle.


def check(rng, trial):
    budgeted = draw.any_question(rng)
    instance = budgeted if rng.random() < 0.6 else draw.without_budget(budgeted)
    plan, item = oracle.best_plan(budgeted), draw.pick(rng, instance.items)
    ratio = abs(item.weight) / (item.cost * item.size)
    if plan is not None and min(instance.value(plan), instance.spend(plan)) > 0:
        ratio = instance.value(plan) / instance.spend(plan)
    ratio = float(ratio * draw.pick(rng, [0.5, 0.9, 1, 1.05, 1.2, 1.5, 3]))
    twin = twins.any_twin(rng, instance)
    plans = _solve(trial, instance, ratio, [plan], budgeted.budget)
    theirs = [twin.forth(known) for known in plans]
    _solve(trial, twin.instance, ratio * twin.value / twin.spend, theirs, None)


def _solve(trial, instance, ratio, plans, scale):
    """Judge one call, and return the plans now known. With a ``scale``, look for more of them."""
    call = f"sm.solve_ratio(problem, {ratio}, time_limit={TIME_LIMIT}, {REPORTING})"
    result = trial.run(instance.source(), call).result
    if result.status != "infeasible":
        charged = ratio * instance.spend(result.amounts)
        if result.value < charged - judge.noise(instance, charged):
            trial.report(Fault.PLAN, f"{result.value} is said to be at least {charged}")
        plans = [*plans, result.amounts]
    if scale is not None:
        spent = result.spent if result.spent > 0 else scale
        budgets = np.unique(np.minimum(np.multiply(SHARES, spent), instance.budget))
        plans = [*plans, *(oracle.best_plan(replace(instance, budget=b)) for b in budgets)]
    plans = [plan for plan in (oracle.best_of(instance, [p]) for p in plans) if plan is not None]
    kept = [p for p in plans if instance.value(p, ratio) > judge.noise(instance, instance.value(p))]
    judge.solution(trial, instance, result, oracle.best_of(instance, kept))
    return plans
