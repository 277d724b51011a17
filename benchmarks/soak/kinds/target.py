"""`solve_target`: no plan reaches the target for less than `budget_bound`."""

from dataclasses import replace

import numpy as np

from benchmarks.soak import draw, judge, oracle, twins
from benchmarks.soak.trial import TIME_LIMIT, Fault


def check(rng, trial):
    budgeted = draw.any_question(rng)
    # A budget that is given must be ignored, which leaves even items in rows without a limit.
    instance = budgeted if rng.random() < 0.5 else draw.without_budget(budgeted)
    plan = oracle.best_plan(replace(instance, budget=budgeted.budget))
    earned = instance.column("weight").sum() if plan is None else instance.value(plan)
    target = float(earned * draw.pick(rng, [0.3, 0.7, 0.95, 0.999, 1.2, 3]))
    unlimited = twins.any_twin(rng, replace(instance, budget=np.inf))
    stated = replace(unlimited.instance, budget=instance.budget * unlimited.spend)
    twin = replace(unlimited, instance=stated)
    found = _solve(trial, instance, target, [plan])
    plans = [twin.forth(known) for known in (plan, found) if known is not None]
    _solve(trial, twin.instance, target * twin.value, plans)


def _solve(trial, instance, target, plans):
    call = f"sm.solve_target(problem, {target}, time_limit={TIME_LIMIT})"
    result = trial.run(instance.source(), call).result
    instance = replace(instance, budget=np.inf)

    def refute(budget, claim):
        within = replace(instance, budget=budget)
        witness = oracle.best_of(within, [*plans, oracle.best_plan(within)])
        if witness is not None and within.value(witness) > target + judge.noise(within, target):
            spend = within.spend(witness)
            trial.report(Fault.CERTIFICATE, f"{claim}, but {witness.tolist()} does for {spend}")

    if result.stop == "no-plan":
        refute(np.inf, "proved that no plan reaches the target")
    elif result.status != "optimal":
        trial.report(Fault.UNPROVED, f"{result.status}, {result.stop}")
    if not result.reached:
        return None

    judge.plan(trial, instance, result.amounts, result.value)
    least, bound, spend = result.least_budget, result.budget_bound, instance.spend(result.amounts)
    if result.value < target - judge.noise(instance, target):
        trial.report(Fault.PLAN, f"{result.value} is said to reach {target}")
    if not abs(spend - least) <= judge.NOISE * instance.spend(np.abs(result.amounts)):
        trial.report(Fault.PLAN, f"the plan spends {spend}, not {least}")
    if result.status == "optimal" and not least - bound <= (judge.GAP + judge.NOISE) * abs(least):
        trial.report(Fault.CERTIFICATE, f"optimal at a budget of {least} with the bound {bound}")
    if bound != 0:
        refute(
            bound - judge.NOISE * abs(bound), f"no budget under {bound} is said to reach the target"
        )
    return result.amounts
