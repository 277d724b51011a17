"""Small knapsacks beside twins with a slack row, a loose bound, an unused item and the like."""

from benchmarks.soak import ballast, draw, judge
from benchmarks.soak.curves import FAMILIES, Family

# Its slope is infinite where it starts, which a shift moves away from 0.
POWER = Family(
    "(t/k)^a",
    lambda t, k, a: (t / k) ** a,
    {"k": (0.5, 4), "a": (0.2, 0.9)},
    {"k": 1},
    bounded=False,
)
WAYS_A_CASE = 3


def check(rng, trial):
    for way in rng.choice(ballast.WAYS, WAYS_A_CASE, replace=False):
        check_way(rng, trial, way)


def check_way(rng, trial, way):
    count = rng.integers(2, 5)
    instance = draw.pick(
        rng,
        [
            lambda: draw.knapsack(rng, count, [*FAMILIES.values(), *[POWER] * 4]),
            lambda: draw.shaped(rng, count),
            lambda: draw.constrained(rng),
        ],
    )()
    instance = draw.in_any_units(rng, instance)
    judge.with_twin(trial, instance, way(rng, instance), lambda _: judge.solve_call())
