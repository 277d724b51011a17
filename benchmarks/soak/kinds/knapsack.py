"""One budget, solved exactly."""

from benchmarks.soak import draw, judge, twins


def check(rng, trial):
    count = rng.integers(1, 9) if rng.random() < 0.85 else rng.integers(9, 41)
    instance = draw.in_any_units(rng, draw.knapsack(rng, count))
    judge.with_twin(trial, instance, twins.any_twin(rng, instance), lambda _: judge.solve_call())
