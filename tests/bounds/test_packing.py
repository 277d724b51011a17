"""Lower bounds on the number of bins, against every partition."""

import itertools
from functools import cache, partial
from unittest.mock import patch

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.packing import exact
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.problems.outcome import StoppingCriteria
from tests.bounds.scrutiny import CRAMPED, Run

RUNS = [Run(()), Run(), Run(CRAMPED, looks=2_000), Run(reports=3)]


def fewest_bins(count, fits):
    fits = cache(fits)

    @cache
    def fewest(left):
        mates = (c for k in range(len(left)) for c in itertools.combinations(left[1:], k))
        bins = ((left[0], *others) for others in mates if fits((left[0], *others)))
        return min((1 + fewest(tuple(i for i in left if i not in b)) for b in bins), default=0)

    return fewest(tuple(range(count)))


def scrutinise(problem, fewest):
    """Each run is also made with the best packings withheld, so that the search goes on."""
    solve, record = partial(sm.solve, problem), exact._Search._record

    def only_worse(self, *, bins=None, lower=0):
        record(self, bins=bins if bins and len(bins) > fewest else None, lower=lower)

    assert Run()(solve)[0].count == fewest
    for run in RUNS:
        with patch.object(exact._Search, "_record", only_worse):
            result, reported = run(solve)
        assert max([result.lower_bound, *(lower for _, lower in reported)]) <= fewest, run


@pytest.mark.parametrize("seed", range(6))
def test_no_bound_is_over_the_fewest_bins_for_steps(seed):
    sizes = np.random.default_rng(seed).integers(18, 62, 10)
    problem = sm.BinPacking(sm.Items(a=200, b=200.0 * sizes), 100.5)
    scrutinise(problem, fewest_bins(10, lambda members: sizes[list(members)].sum() <= 100))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rule", ["inflection", "nonzero"])
@pytest.mark.parametrize("kinds", [2, 7])
def test_no_bound_is_over_the_fewest_bins_for_gentle_curves(kinds, rule, seed):
    rng, count = np.random.default_rng(seed), 7
    middle, b, weight = (
        np.resize(rng.uniform(*ends, kinds), count) for ends in [(1, 3), (1.5, 6), (1, 3)]
    )
    problem = sm.BinPacking(sm.Items(a=b / middle, b=b, weight=weight), 7, served=rule)
    solves = FeasibilityOracle(problem, StoppingCriteria()).fits_by_solving
    scrutinise(problem, fewest_bins(count, lambda bin: len(bin) == 1 or solves(np.array(bin))))


def test_a_bin_may_hold_one_copy_more_than_fit_at_their_inflections():
    # Each item is convex up to its max, so a bin is best with two whole ones and a part of a third.
    problem = sm.BinPacking(sm.Items("t^2", max=[1] * 6), 2.5, served="nonzero")
    scrutinise(problem, 2)
