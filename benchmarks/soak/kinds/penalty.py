"""`solve_penalty`, with a budget or without."""

from benchmarks.soak import draw, judge, twins
from benchmarks.soak.trial import REPORTING, TIME_LIMIT


def check(rng, trial):
    instance = draw.any_question(rng)
    if rng.random() < 0.4:
        instance = draw.without_budget(instance)
    item = draw.pick(rng, instance.items)
    rate = draw.number(rng, 0.02, 3) * abs(item.weight) / (item.cost * item.size)

    def call(rate):
        return f"sm.solve_penalty(problem, {rate}, time_limit={TIME_LIMIT}, {REPORTING})"

    judge.with_twin(trial, instance, twins.any_twin(rng, instance), call, rate)
