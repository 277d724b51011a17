"""`frontier`: each point is optimal at its budget, where every other point's plan is a witness."""

from dataclasses import replace

import numpy as np

from benchmarks.soak import draw, judge, oracle
from benchmarks.soak.trial import TIME_LIMIT, Fault


def check(rng, trial):
    instance = draw.any_question(rng)
    shares = rng.choice([0, 0.1, 0.3, 0.5, 1, 1.5, 3], 3, replace=False)
    budgets = (shares * instance.budget).tolist()
    call = f"sm.frontier(problem, {budgets}, time_limit={TIME_LIMIT})"
    result = trial.run(instance.source(), call, len(budgets) * TIME_LIMIT).result
    if result.budgets.tolist() != sorted(budgets):
        trial.report(Fault.PLAN, f"the budgets came back as {result.budgets.tolist()}")
    plans = [plan for plan in result.amounts if np.isfinite(plan).all()]
    for k, (budget, solution) in enumerate(zip(result.budgets, result.solutions, strict=True)):
        point = replace(instance, budget=budget)
        judge.solution(
            trial, point, solution, oracle.best_of(point, [oracle.best_plan(point), *plans])
        )
        if solution.status != "infeasible":
            judge.plan(trial, point, result.amounts[k], result.values[k])
