"""A return that is always 0 must not hide the others in its row, whatever their size."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import sigmodel as sm

SIZES = [1e-9, 1, 1e9]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("weight", "most"), [(0, 0), (1, 0), (0, 1)])
def test_a_ratio_holds_beside_an_item_that_earns_nothing(size, weight, most):
    frame = pd.DataFrame(
        {"curve": "sqrt(t)", "weight": [size, weight * size], "max": [9, most], "step": [0.5, None]}
    )
    row = sm.Constraint(coefficients=[1, 1], min=2)
    problem = sm.Knapsack(sm.Items.from_frame(frame), 10, constraints=[row])
    best = sm.solve_ratio(problem, 0.49 * size)
    assert best.status == "optimal"
    assert best.amounts[0] == 4  # √t ≥ 0.49·t up to 4.16


@pytest.mark.parametrize("size", SIZES)
def test_a_cap_on_returns_holds_beside_an_item_of_weight_0(size):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0, 4))
    items = sm.Items("sqrt(t)", weight=[2 * size, 0])
    returns = sm.attach_returns(model, [model.x[0], model.x[1]], items)
    model.cap = pyo.Constraint(expr=returns <= 3 * size)
    model.goal = pyo.Objective(expr=size * (model.x[0] + model.x[1]), sense=pyo.maximize)
    result = sm.solve_model(model)
    assert result.status == "optimal"
    assert result.value / size == pytest.approx(2.25 + 4)
