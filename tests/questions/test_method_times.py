"""A method's time is that of its work, in a fresh process too."""

import os
import subprocess
import sys
from pathlib import Path

import sigmodel as sm

# On this clock every import takes a day.
PROGRAM = """
import importlib.abc, sys, time
import sigmodel as sm

items = sm.Items(a=[1, 2], b=[2, 3], weight=[2, 5])
real, imported = time.perf_counter, []

class Slow(importlib.abc.MetaPathFinder):
    def find_spec(self, name, path, target=None):
        imported.append(name)

time.perf_counter = lambda: real() + 86400 * len(imported)
sys.meta_path.insert(0, Slow())
for problem in (
    sm.Knapsack(items, 3),
    sm.Knapsack(items, 3, constraints=[sm.Constraint(coefficients=[1, 2], max=4)]),
    sm.BinPacking(items, 3),
    sm.Schedule(items, 3, 2, decay=0.5),
    sm.Assignment(items, ["a", "b"], ["x", "x"], {"x": 3}),
):
    solutions = sm.compare(problem, time_limit=None).solutions
    print([method for method, result in solutions.items() if result.seconds > 86400])
"""


def test_no_import_counts_as_a_methods_time():
    environment = os.environ | {"PYTHONPATH": str(Path(sm.__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, env=environment, text=True
    )
    assert run.stdout.split() == ["[]"] * 5, run.stderr
