import numpy as np
import pytest

import sigmodel as sm


@pytest.mark.parametrize("limits", [{"min": 0.1}, {"cost": 2}])
@pytest.mark.parametrize("curve", ["hill", ["hill", "1 - exp(-slope*t/half)"]])
def test_items_that_share_one_weight_and_cost_respond_to_one_price(curve, limits):
    items = sm.Items(curve, slope=2, half=[1, 2], **limits)
    t = np.linspace(items.min[0], 20, 200_001)[:, None]
    net = (items.values(t) - 0.1 * items.cost * t).max(axis=0).sum()
    assert sm.solve_penalty(items, 0.1).net_value == pytest.approx(net, rel=1e-6)
    problem = sm.Knapsack(items, 3)
    assert sm.solve(problem).value >= sm.solve(problem, "approx").value * (1 - 1e-6) > 0
