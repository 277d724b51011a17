"""One budget, solved exactly."""

from benchmarks.soak import draw, judge, twins


def check(rng, trial):
    instance = draw.in_any_units(rng, draw.knapsack(rng, rng.integers(1, 9)))
    judge.with_twin(trial, instance, twins.any_twin(rng, instance), lambda _: judge.solve_call())
