"""A charge that dwarfs the value must not cost a penalty its proof."""

import pytest

import sigmodel as sm


@pytest.mark.parametrize("rate", [0.3, 0.7, 11.0])
def test_a_refund_that_dwarfs_the_value_is_proved(rate):
    best = sm.solve_penalty(sm.Items("gompertz", a=[1], b=[5], min=-3, max=4.5), rate)
    assert best.status == "optimal"
    assert best.net_value == pytest.approx(3 * rate)
