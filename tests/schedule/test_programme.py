"""The dynamic programme bounds every path, and pruning charges none more than it loses."""

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.schedule.geometric.cells import Cells, States
from sigmodel.schedule.geometric.master import Coupling
from sigmodel.schedule.geometric.programme import Programme
from sigmodel.schedule.problem import formulation

CURVES = [
    "t**3 / (1 + t**3)",
    "sqrt(t)",
    "expit(6*(t - 1)) + expit(6*(t - 3))",
    "t**2 * exp(-t)",
]


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("limits", [{}, {"max": 0.9}, {"min_active": 0.7, "weight": -1}])
def test_no_path_beats_the_bound_less_the_losses_of_its_cells(curve, limits):
    rng = np.random.default_rng(0)
    season = rng.uniform(0.5, 2, 4)
    problem = sm.Schedule(sm.Items(curve, **limits), 6, 4, decay=0.6, season=season, tail=1)
    form, price = formulation(problem), 0.4
    cells = Cells.whole(States.of(form))
    for _ in range(12):  # at random, so that the periods' cells do not line up
        cells, _ = cells.split((rng.random(len(cells)) < 0.3) | (cells.error > 0.01))
    programme = Programme(cells.nested())
    sweep = programme.sweep(Coupling(form).stock_prices(np.array([price])))
    cells, losses = programme.cells, programme.losses(sweep)

    plans = rng.uniform(limits.get("min_active", 0), limits.get("max", 1.5), (5_000, 4))
    plans *= rng.random(plans.shape) < 0.7
    stock, profit, charged = 0.0, -price * plans.sum(axis=1), 0.0
    for period, factor in enumerate([*season, 1.0]):
        stock = 0.6 * stock + (plans[:, period] if period < 4 else 0)
        profit += factor * problem.items.values(stock[:, None])[:, 0]
        own = np.flatnonzero(cells.state == period + 1)
        cell = own[np.searchsorted(cells.left[own], stock, side="right") - 1]
        charged = np.maximum(charged, losses[cell])
    assert (profit <= sweep.totals[0] - charged + 1e-12).all()
    assert charged.max() > 0.1
