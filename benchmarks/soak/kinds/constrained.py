"""Side constraints, `min_active` and `max_served`, with a budget or without."""

from benchmarks.soak import draw, judge, twins


def check(rng, trial):
    instance = draw.constrained(rng)
    if instance.rows and rng.random() < 0.2:
        instance = draw.without_budget(instance)
    instance = draw.in_any_units(rng, instance)
    judge.with_twin(trial, instance, twins.any_twin(rng, instance), lambda _: judge.solve_call())
