"""The methods that prove no optimum. Their plans must hold, and so must any bound they give."""

from benchmarks.soak import draw, judge, oracle
from benchmarks.soak.trial import Fault

METHODS = ("alpha-milp", "approx", "approx-bare", "published", "local")


def check(rng, trial):
    instance = draw.in_any_units(rng, draw.knapsack(rng, rng.integers(1, 7)))
    witness = oracle.best_plan(instance)
    for method in METHODS:
        result = trial.run(instance.source(), judge.solve_call(method)).result
        judge.solution(trial, instance, result, witness, exact=False)
        # Only the algorithm as published may overspend.
        if result.status == "infeasible" and method != "published":
            fault = Fault.PLAN if result.stop == "finished" else Fault.UNPROVED
            trial.report(fault, f"{method} has no plan, though the minimums fit: {result.notes}")
