"""Instances too hard for their time limit. They must stop on time, with a valid result."""

from dataclasses import replace

from benchmarks.soak import draw, judge, oracle
from benchmarks.soak.curves import FAMILIES
from benchmarks.soak.instances import Instance, Item
from benchmarks.soak.trial import Fault


def check(rng, trial):
    seconds, count = draw.pick(rng, [0.01, 0.2, 0.5]), int(rng.integers(30, 120))
    draw.pick(rng, [_subset_sum, _many_rows, _packing])(rng, trial, count, seconds)


def _steps(rng, count):
    """Steep curves whose values are nearly in proportion to their sizes."""
    return tuple(
        Item(f"item{i}", FAMILIES["steep"], {"a": 200 / size, "b": 200}, weight=size + 0.01)
        for i, size in enumerate(rng.uniform(0.2, 1, count).round(3).tolist())
    )


def _subset_sum(rng, trial, count, seconds):
    instance = Instance(_steps(rng, count), budget=count / 4)
    call = judge.solve_call(draw.pick(rng, ["exact", "alpha-milp", "local"]), seconds)
    result = trial.run(instance.source(), call, seconds).result
    judge.solution(trial, instance, result, oracle.best_plan(instance), exact=False)


def _many_rows(rng, trial, count, seconds):
    instance = draw.with_rows(rng, draw.knapsack(rng, count, [FAMILIES["logistic"]]), count // 8)
    instance = replace(instance, max_served=draw.pick(rng, [None, count // 2]))
    result = trial.run(instance.source(), judge.solve_call("exact", seconds), seconds).result
    witness = oracle.best_of(instance, [instance.column("min")])
    judge.solution(trial, instance, result, witness, exact=False)


def _packing(rng, trial, count, seconds):
    instance = Instance(_steps(rng, count), budget=1.5)
    setup = f"{instance.items_source()}problem = sm.BinPacking(items, {instance.budget})"
    result = trial.run(setup, judge.solve_call("exact", seconds), seconds).result
    if sorted(i for members in result.bins for i in members) != list(range(count)):
        trial.report(Fault.PLAN, f"{result.bins} is no partition")
    if (result.lower_bound or 0) > result.count:
        trial.report(Fault.CERTIFICATE, f"{result.count} bins with the bound {result.lower_bound}")
