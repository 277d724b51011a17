"""The exact method beside its peers, over the instance families."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sigmodel as sm
from benchmarks import cn23, peers
from sigmodel.studies.instances import generate
from tests.oracles import zero_one_optimum

GAP = 1e-6
CERTIFYING = ("SCIP", "Gurobi")
LARGEST_FOR_PEERS = 200
LARGEST_ZERO_ONE = 1000
# A peer's feasibility tolerance moves its value by about 1e-6; more than this is a wrong answer.
WRONG = 1e-4


@dataclass(frozen=True)
class Case:
    """One instance, and an interval in which its optimum is known to lie."""

    family: str
    size: int
    seed: int
    columns: dict[str, Any]
    budget: float
    known: tuple[float, float] | None = None


def cases(
    families: Sequence[str], sizes: Sequence[int], seeds: int, folder: Path | None
) -> Iterator[Case]:
    """Yield the synthetic instances, then those of CN23 if a folder is given."""
    for family in families:
        for size in sizes:
            for seed in range(seeds if size <= LARGEST_ZERO_ONE or "zero" not in family else 0):
                instance, known = generate(family, size, seed), None
                if instance.whole_sizes:
                    profits = instance.columns["weight"]
                    known = (zero_one_optimum(profits, instance.sizes, instance.budget()),) * 2
                yield Case(family, size, seed, instance.columns, instance.budget(), known)
    for one in cn23.read_folder(folder) if folder else ():
        yield Case("CN23", one.size, one.number - 1, one.columns, one.budget, one.interval)


def measure(all_cases: Iterator[Case], peer_seeds: int, limit: float) -> pd.DataFrame:
    """Solve each case. A peer that times out gets no more seeds of that family and size."""
    rows, gave_up = [], set()
    for case in all_cases:
        best, seconds = _timed(case, limit)
        low, high = case.known or (best.value, best.value)
        agrees = best.bound >= low * (1 - 1e-7) and best.value <= high * (1 + 1e-7)
        key = {"family": case.family, "size": case.size, "seed": case.seed}
        verdict = "wrong" if not agrees else "done" if best.status == "optimal" else "time-out"
        ours = {"seconds": seconds, "gap": best.gap, "distance": 0.0, "verdict": verdict}
        rows.append({**key, "solver": "sigmodel", **ours})
        for name, peer in peers.available().items():
            slot = name, case.family, case.size
            if case.seed >= peer_seeds or case.size > LARGEST_FOR_PEERS or slot in gave_up:
                continue
            if (answer := peer(best.problem, GAP, limit)) is not None:
                rows.append({**key, "solver": name, **_checked(name, answer, best, limit)})
                gave_up |= {slot} if answer.timed_out else set()
        print(".", end="", flush=True)
    print()
    return pd.DataFrame(rows)


def _timed(case: Case, limit: float) -> tuple[sm.Solution, float]:
    """Time the way from arrays to a certified plan, validation included: the best of three."""
    seconds = math.inf
    for _ in range(3):
        started = time.perf_counter()
        problem = sm.Knapsack(sm.Items(**case.columns), case.budget)
        best = sm.solve(problem, gap=GAP, time_limit=limit)
        seconds = min(seconds, time.perf_counter() - started)
    return best, seconds


def _checked(name: str, answer: peers.Answer, best: sm.Solution, limit: float) -> dict[str, Any]:
    """Evaluate a peer's plan on the true curves, scaled back if it overspends."""
    items, distance = best.problem.items, 1.0
    if answer.amounts is not None:
        amounts = np.clip(answer.amounts, 0, items.max)
        amounts *= min(1.0, best.problem.budget / max(items.cost @ amounts, 1e-300))
        distance = 1 - float(items.values(amounts).sum()) / best.value
    wrong = name in CERTIFYING and distance > WRONG
    return {
        "seconds": limit if answer.timed_out else answer.seconds,
        "gap": answer.gap,
        "distance": distance,
        "verdict": "time-out" if answer.timed_out else "wrong" if wrong else "done",
    }
