"""Assignments by every method, against an enumeration of who takes each task.

The oracle divides each operator's budget among each set of its rows. The best combination is a
witness: no bound may be under it, `exact` must match it, and each factor must hold against it.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np

from benchmarks.soak import draw, judge, oracle
from benchmarks.soak.instances import Instance
from benchmarks.soak.trial import Fault

FACTORS = {"local-ratio": 2, "approx": 3}
MARGIN = 2e-6  # Of the value: the default gap, and as much again.


def check(rng, trial):
    tasks, operators = rng.integers(1, 5), rng.integers(1, 4)
    pairs = [
        (task, operator)
        for task in range(tasks)
        for operator in np.flatnonzero(
            (rng.random(operators) < 0.75) | (np.arange(operators) == rng.integers(operators))
        ).tolist()
    ]
    items = draw.items(rng, len(pairs), mins=rng.random() < 0.5)
    rows = Instance(items)
    if rng.random() < 0.15:
        rows = draw.with_min_active(rng, rows)
    budgets = {operator: draw.number(rng, 0.3, 6) for operator in range(operators)}
    task, operator = map(list, zip(*pairs, strict=True))
    setup = f"{rows.items_source()}problem = sm.Assignment(items, {task}, {operator}, {budgets})"

    best = _enumerated(rows, task, operator, budgets)
    methods = ["exact"]
    if not rows.column("min").any():
        methods += ["local-ratio"] + ["approx"] * (not rows.column("min_active").any())
    for method in methods:
        result = trial.run(setup, judge.solve_call(method)).result
        if result.status == "infeasible":
            if np.isfinite(best):
                fault = Fault.CERTIFICATE if result.stop == "no-plan" else Fault.UNPROVED
                trial.report(fault, f"no plan, but one earns {best}")
            continue
        _judge_plan(trial, rows, np.array(task), np.array(operator), budgets, result)
        noise = 1e-9 * rows.column("weight").sum()
        judge.progress(trial, result, max(best, result.value), noise)
        if result.bound is not None and result.bound < best - noise:
            trial.report(Fault.CERTIFICATE, f"the bound is {result.bound}, and a plan earns {best}")
        if method == "exact" and result.status != "optimal":
            trial.report(Fault.UNPROVED, f"{result.stop}: {result.value} to {result.bound}")
        elif method == "exact" and result.value < best - MARGIN * abs(best) - noise:
            trial.report(Fault.CERTIFICATE, f"optimal at {result.value}, and a plan earns {best}")
        elif method != "exact" and result.stop == "finished":
            at_zero = [float(item.value(np.zeros(1))[0]) for item in rows.items]
            base = sum(max(np.compress(np.equal(task, j), at_zero)) for j in range(tasks))
            if best - base > FACTORS[method] * (result.value - base) + noise:
                gains = f"{result.value - base} of {best - base}"
                trial.report(Fault.CERTIFICATE, f"{method} gains only {gains}")


def _own(rows, members, budget):
    return replace(rows, items=tuple(rows.items[row] for row in members), budget=budget)


def _enumerated(rows, task, operator, budgets):
    @functools.cache
    def most(members):
        own = _own(rows, members, budgets[operator[members[0]]])
        plan = oracle.best_plan(own) if own.spend(own.column("min")) <= own.budget else None
        return -np.inf if plan is None else float(own.value(plan))

    options = [np.flatnonzero(np.equal(task, j)).tolist() for j in set(task)]
    return max(
        sum(most(own) for i in budgets if (own := tuple(r for r in chosen if operator[r] == i)))
        for chosen in itertools.product(*options)
    )


def _judge_plan(trial, rows, task, operator, budgets, result):
    assigned, earned = result.assigned, 0.0
    if sorted(task[assigned]) != sorted(set(task)) or result.amounts[~assigned].any():
        trial.report(Fault.PLAN, f"{assigned} is not one row for each task")
        return
    for name, budget in budgets.items():
        if (members := np.flatnonzero(assigned & (operator == name))).size:
            own, amounts = _own(rows, members, budget), result.amounts[members]
            earned += own.value(amounts)
            if not own.feasible(amounts, judge.TOLERANCE):
                trial.report(Fault.PLAN, f"operator {name} breaks a limit with {amounts}")
    if abs(earned - result.value) > 1e-9 * rows.column("weight").sum() + 1e-9 * abs(earned):
        trial.report(Fault.PLAN, f"it earns {earned}, not {result.value}")
