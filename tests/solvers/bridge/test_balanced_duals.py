"""Equalities that repeat each other still get duals, as they do from an LP solver."""

import pyomo.environ as pyo
import pytest

import sigmodel as sm


def test_balanced_supplies_and_demands_get_multipliers_that_price_every_route():
    model, weight = pyo.ConcreteModel(), [1, 2, 3, 1.5]
    model.x = pyo.Var(range(2), range(2), domain=pyo.NonNegativeReals)
    model.supply = pyo.Constraint(range(2), rule=lambda m, i: sum(m.x[i, :]) == (4, 6)[i])
    model.demand = pyo.Constraint(range(2), rule=lambda m, j: sum(m.x[:, j]) == 5)
    routes = list(model.x.values())
    model.cost = pyo.Objective(
        expr=sm.attach_returns(model, routes, sm.Items("t^2", weight=weight))
    )
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert sm.solve_model(model).status == "optimal"
    for (i, j), w in zip(model.x, weight, strict=True):
        price = model.dual[model.supply[i]] + model.dual[model.demand[j]]
        assert price == pytest.approx(2 * w * model.x[i, j].value, rel=1e-5)
