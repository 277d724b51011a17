"""One budget with curves of any shape, whole steps, ranges below 0 and negative weights."""

from benchmarks.soak import draw, judge, twins


def check(rng, trial):
    count = rng.integers(1, 9) if rng.random() < 0.85 else rng.integers(9, 41)
    instance = draw.in_any_units(rng, draw.shaped(rng, count))
    # A further row would send the twin to another engine, which is slow for many items.
    ways = (twins.permuted, twins.rescaled, *([twins.padded] if count <= 3 else []))
    judge.with_twin(
        trial, instance, twins.any_twin(rng, instance, ways), lambda _: judge.solve_call()
    )
