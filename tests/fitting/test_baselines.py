from pathlib import Path

import numpy as np
import pytest

import sigmodel as sm

pytestmark = pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")
PLANNING = Path(__file__).parents[1] / "files" / "planning"


@pytest.mark.parametrize("curve", ["auto", "hill"])
def test_a_baseline_does_not_mislead_the_plan(curve):
    fitted = sm.fit(PLANNING / "baseline-points.csv", curve)
    assert [one.baseline for one in fitted.fits.values()] == pytest.approx([2e6, 1e6], rel=0.01)
    assert sm.solve(sm.Knapsack(fitted.items, 40_000)).amounts == pytest.approx([0, 40_000])


def test_falling_points_give_a_falling_curve_that_loads_back(tmp_path):
    fitted = sm.fit(PLANNING / "falling-points.csv")
    one = fitted.fits["lab"]
    expected = {"weight": -7.5, "slope": 3, "half": 60_000, "shift": 0, "baseline": 8}
    assert one.parameters == pytest.approx(expected, rel=0.005)
    sm.save(fitted, tmp_path / "items.csv")
    items = sm.load(tmp_path / "items.csv", budget=1).items
    assert items.values(one.amounts[:, None])[:, 0] == pytest.approx(one.values, abs=0.01)
    assert one.predict(one.amounts) == pytest.approx(one.values, abs=0.01)


@pytest.mark.parametrize("held", [0, 8])
def test_a_baseline_can_be_held(held):
    one = sm.fit(PLANNING / "falling-points.csv", "hill", fixed={"baseline": held}).fits["lab"]
    assert one.baseline == held
    assert "baseline" not in one.standard_errors
    assert (one.r_squared > 0.999) == bool(held)


def test_an_item_that_cannot_be_fitted_does_not_stop_the_others():
    t = np.arange(10.0)
    points = {
        "name": ["tv"] * 10 + ["idle"] * 2 + ["new"],
        "amount": [*t, 0, 0, 3],
        "value": [*(t**2 / (9 + t**2)), 0, 0, 1],
    }
    fitted = sm.fit(points, "hill")
    assert fitted.items.names == ("tv", "new")
    assert fitted.fits["tv"].parameters["half"] == pytest.approx(3)
    assert list(fitted.skipped) == ["idle"]
    assert [note.subject for note in fitted.warnings] == ["idle", "new"]
    with pytest.raises(sm.InputError, match="every amount is 0"):
        sm.fit({"amount": [0, 0], "value": [1, 2]})
