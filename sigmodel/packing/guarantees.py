"""Lemma 7 and Theorem 8 on one instance, as published and repaired."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.notes import Kind, Note
from sigmodel.packing.classical import consecutive_bins
from sigmodel.packing.heuristics import next_fit_bins, run
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.packing.problem import BinPacking
from sigmodel.packing.result import Packing
from sigmodel.packing.sizes import HIGHEST_PRICE, Sizes
from sigmodel.paper.alpha_items import past_the_budget
from sigmodel.paper.inequality import Check, factor_name
from sigmodel.problems.outcome import Halt, Status, Stop, StoppingCriteria

_SETS_SOLVED = 8  # for each form of Lemma 7
_SECONDS = 20.0  # for next fit, and again for Lemma 7; a check that needs longer is left out
_SECONDS_IF_STOPPED = 0.3  # after a packing that has used up the user's time
_SUM_ROUNDING = 1e-13  # a sum that passes a whole number of bins by this share is not rounded up


class Checked(NamedTuple):
    """The checks that were made, and a note of how many were not."""

    checks: Sequence[Check] = ()
    notes: tuple[Note, ...] = ()


_CHECKED: WeakKeyDictionary[Packing, Checked] = WeakKeyDictionary()


def checks_of(packing: Packing) -> Checked:
    """Return the checks of one packing, worked out once however many outputs show them."""
    if packing not in _CHECKED:
        stopped = packing.stop in (Stop.TIME_LIMIT, Stop.INTERRUPTED)
        deadline = time.perf_counter() + _SECONDS_IF_STOPPED if stopped else math.inf
        _CHECKED[packing] = packing_checks(packing.problem, {packing.method: packing}, deadline)
    return _CHECKED[packing]


def packing_checks(
    problem: BinPacking, solutions: Mapping[str, Packing], deadline: float = math.inf
) -> Checked:
    """Evaluate the statements of section V, given at least one method's packing.

    Next fit is run here if its result is missing. Where K* is not proved, the fewest bins found
    stand in for it under the name K_best, which makes a weaker claim that must hold as well.
    ``deadline`` is on the clock of `time.perf_counter`.
    """
    packings = [packing for packing in solutions.values() if packing.bins]
    if not packings:
        return Checked()
    oracle = FeasibilityOracle(problem, _criteria(deadline))
    sizes, budget = oracle.sizes, problem.budget
    next_fit = _next_fit_count(oracle, solutions.get("next-fit"))
    best = min(*(packing.count for packing in packings), next_fit or math.inf)
    proved = any(packing.status is Status.OPTIMAL for packing in packings)
    k = "K*" if proved or best == sizes.lower_bound() else "K_best"

    turning = np.minimum(sizes.committed + sizes.gains.inflection_spend, budget)
    dagger, ample = _published_sizes(problem, sizes), sizes.ample(np.arange(len(sizes)))
    lower = sizes.bins_by_volume()
    upper = max(2 * math.ceil(ample.sum() / budget * (1 - _SUM_ROUNDING)) - 1, 1) if budget else 1
    volume = "⌈Σ min(T, m) / T⌉" + (", one item a bin excused" if sizes.allows_interior else "")

    checks = []
    if budget:
        name = f"Theorem 8 (i): Σ min(T, m) / T ≤ {k}"
        checks.append(Check(name, "published", turning.sum() / budget, best))
    checks.append(Check(f"Theorem 8 (i): {volume} ≤ {k}", "repaired", lower, best))
    if next_fit is not None:
        name = f"Theorem 8 (i): {k} ≤ K_next-fit"
        checks += [
            Check(name, "published", best, next_fit),
            Check(name, "repaired", best, next_fit),
        ]
        if budget:
            name = "Theorem 8 (ii): K_next-fit ≤ (2 Σ f†(ψ_min) − 1) / T"
            checks.append(Check(name, "published", next_fit, (2 * dagger.sum() - 1) / budget))
        name = "Theorem 8 (ii): K_next-fit ≤ 2 ⌈Σ min(T, f†(ψ_min)) / T⌉ − 1"
        checks.append(Check(name, "repaired", next_fit, upper))
        ratio = f"Theorem 8 (iii): K_next-fit / {k} ≤"
        if turning.max() > 0:
            name = f"{ratio} 2 max f†(ψ_min) / max min(T, m)"
            factor = 2 * dagger.max() / turning.max()
            checks.append(Check(name, "published", next_fit / best, factor))
        name = factor_name(f"{ratio} bound (ii) / bound (i)", "next-fit")
        checks.append(Check(name, "repaired", next_fit / best, upper / lower))
    oracle.criteria = _criteria(deadline)
    lemma = _lemma_7(problem, oracle, dagger, ample)
    missing = {} if lemma else {"of Lemma 7": 2}
    if next_fit is None:  # four, and the published (ii) and (iii) where they do not divide by 0
        missing["that need next fit"] = 4 + bool(budget) + bool(turning.max() > 0)
    notes = (
        Note(f"The {count} checks {which} are left out: their solves did not finish.", Kind.OMITTED)
        for which, count in missing.items()
    )
    return Checked([*checks, *lemma], tuple(notes))


def _criteria(deadline: float) -> StoppingCriteria:
    return StoppingCriteria(deadline=min(deadline, time.perf_counter() + _SECONDS))


def _next_fit_count(oracle: FeasibilityOracle, packing: Packing | None) -> int | None:
    """Return the count of Algorithm 4, or None if it did not run to its end."""
    if packing is not None:
        return packing.count if packing.stop is Stop.FINISHED else None
    bins, stop = run(oracle, next_fit_bins)
    if stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    return len(bins) if stop is Stop.FINISHED else None


def _published_sizes(problem: BinPacking, sizes: Sizes) -> Floats:
    """Return f†(ψ_min) as the paper has it: from the whole curves, with no regard to the budget."""
    gains, _ = past_the_budget(sizes.gains, problem.items.max, sizes.gains.span > 0)
    rate = gains.tangent()[0].min(where=gains.span > 0, initial=HIGHEST_PRICE)
    spends, _ = gains.respond(np.full(len(gains), rate))
    return sizes.committed + spends


def _lemma_7(
    problem: BinPacking, oracle: FeasibilityOracle, dagger: Floats, ample: Floats
) -> list[Check]:
    """Fill sets in input order as far as the lemma allows, and count those a solve confirms."""
    criteria = oracle.criteria
    as_worded = oracle
    if problem.served != "nonzero":
        as_worded = FeasibilityOracle(
            BinPacking(problem.items, problem.budget, served="nonzero"), criteria
        )
    name = "Lemma 7: sets that pass its test ≤ those of them fully served"
    try:
        return [
            Check(name, "published", *_confirmed(as_worded, dagger)),
            Check(name, "repaired", *_confirmed(oracle, ample)),
        ]
    except Halt:
        return []


def _confirmed(oracle: FeasibilityOracle, sizes: Floats) -> tuple[int, int]:
    bins = consecutive_bins(sizes, oracle.sizes.budget)
    passing = [members for members in bins if sizes[members].sum() <= oracle.sizes.capacity]
    tried = sorted(passing, key=len, reverse=True)[:_SETS_SOLVED]
    return len(tried), sum(len(s) == 1 or oracle.fits_by_solving(s) for s in tried)
