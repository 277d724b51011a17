"""What is saved loads as the same problem, from a model file and from each format of table."""

import numpy as np

from benchmarks.soak import draw, judge, oracle, twins
from benchmarks.soak.trial import Fault

ROUND_TRIP = """
import tempfile

with tempfile.TemporaryDirectory() as folder:
    sm.save({saved}, folder + "/saved.{ending}")
    problem = sm.load(folder + "/saved.{ending}"{options})"""
DIGITS = 1e-15  # A workbook stores 16 digits.


def check(rng, trial):
    ending = draw.pick(rng, ["toml", "toml", "csv", "tsv", "xlsx"])
    if ending == "toml":
        instance = draw.question(rng)
        trip = ROUND_TRIP.format(saved="problem", ending=ending, options="")
    else:
        instance = draw.in_any_units(rng, draw.knapsack(rng, rng.integers(1, 6)))
        trip = ROUND_TRIP.format(
            saved="items", ending=ending, options=f", budget={instance.budget}"
        )
    instance = twins.renamed(rng, instance).instance
    ran = trial.run(instance.source() + trip, judge.solve_call())

    loaded = ran.problem.items
    if list(loaded.names) != [item.name for item in instance.items]:
        trial.report(Fault.PLAN, f"the names were loaded as {list(loaded.names)}")
        return
    for name in ("weight", "cost", "min", "max", "min_active"):
        if not np.allclose(getattr(loaded, name), instance.column(name), rtol=DIGITS, atol=0):
            trial.report(Fault.PLAN, f"{name} was loaded as {getattr(loaded, name).tolist()}")
    judge.solution(trial, instance, ran.result, oracle.best_plan(instance))
