"""Past a limit on size nothing is allocated, and under it memory is about linear."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

import sigmodel as sm
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.schedule.carry_over import CarryOver
from sigmodel.schedule.geometric.master import Coupling, Master
from sigmodel.schedule.nearest_decay import nearest_decay
from sigmodel.schedule.problem import formulation

MANY = np.broadcast_to(1.0, (10_000, 100_000))


def items(count):
    return sm.Items("hill", slope=3, half=np.linspace(1, 3, count))


@contextmanager
def within(megabytes):
    sm.Schedule(items(1), 1, 2)  # what is loaded once is not counted
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def everywhere(count):
    return [sm.Constraint(column="half", max=9, periods="each")] * count


@pytest.mark.parametrize(
    "build",
    [
        lambda: sm.Schedule(items(2), 1, 4, decay=0.5, tail=5_000_000),
        lambda: sm.Schedule(items(2), 1, 10**400),
        lambda: sm.Schedule(items(1000), 1, 10_000),
        lambda: sm.Schedule(items(1), 1, 10_000, decay=0.999),
        lambda: sm.Schedule(items(1000), 1, 2, lags=np.ones(100_000)),
        lambda: sm.Schedule(items(100), 1, 1000, constraints=everywhere(400)),
        lambda: sm.Schedule(sm.Items.from_draws("t", weight=MANY[:5000, :2]), 1, 5000),
        lambda: sm.Constraint(column="cost", max=1, periods=range(1, 10**12)),
        lambda: sm.Items.from_draws("t", weight=MANY),
        lambda: sm.Items.from_draws("t", weight=xr.DataArray(MANY, dims=["draw", "channel"])),
        lambda: sm.Items.from_draws("t", weight=[MANY[0]] * 10_000),
        lambda: sm.Items.from_draws("t", weight=MANY[:, :1], max=MANY[0]),
        lambda: sm.frontier(items(2), range(10**12)),
        lambda: sm.frontier(items(10_000), MANY[0]),
        lambda: sm.alpha_profile(sm.Knapsack(items(2), 1), range(10**12)),
    ],
)
def test_a_size_past_its_limit_is_refused_before_it_is_allocated(build):
    with within(50), pytest.raises(sm.InputError, match="at most"):
        build()


def test_the_master_is_linear_in_the_items():
    form = formulation(sm.Schedule(items(5000), 100, 2, decay=0.5))
    with within(20):  # items × items is 200
        coupling = Coupling(form)
        master = Master(coupling, coupling.columns(form.low, form.low))
        assert master.solve(StoppingCriteria()).shares == pytest.approx(1)


def test_a_few_lags_are_linear_in_the_periods():
    with within(20):  # periods × periods is 800
        form = formulation(sm.Schedule(items(1), 100, 10_000, lags=[1, 0.5]))
        assert form.carry_over.stocks(np.ones((1, 10_000)))[0, -1] == 1.5


def test_a_late_peak_among_lags_is_fitted_in_linear_memory():
    lags = np.append(np.zeros(500), 2 * 0.5 ** np.arange(60))
    form = formulation(sm.Schedule(items(1), 100, 2, lags=lags, tail=600))
    with within(20):  # delays × decays × periods is 240
        near, scale = nearest_decay(form)
    assert (near.carry_over.decay[0], scale[0, 0]) == pytest.approx((0.5, 2))
    assert np.count_nonzero(near.weight) == 602 - 500


def test_the_general_engine_takes_over_from_a_master_with_too_many_rows(monkeypatch):
    problem = sm.Schedule(items(2), 4, 2, decay=0.5, period_max=3)
    priced = sm.solve(problem, gap=1e-4)
    monkeypatch.setattr("sigmodel.schedule.geometric.master._MOST_USAGE", 5)
    general = sm.solve(problem, gap=1e-4)
    assert (general.status, general.engine) == ("optimal", "outer-approximation")
    assert general.value == pytest.approx(priced.value, rel=1e-4)


def test_stocks_are_the_convolution_of_amounts_and_lags():
    rng = np.random.default_rng(0)
    lags, amounts = rng.random((3, 9)) * (rng.random((3, 9)) < 0.6), rng.random((3, 4))
    carry_over = CarryOver(None, lags, np.zeros(3), 4, 7)
    expected = [np.convolve(*pair)[:7] for pair in zip(lags, amounts, strict=True)]
    assert carry_over.stocks(amounts) == pytest.approx(np.array(expected))
    assert carry_over.entry_count == carry_over.response.nnz
