"""Segments of any formula, against fine grids."""

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.curves.curve import query_of
from sigmodel.curves.kernel import CurveError, just_below

BUMP = "1/(1 + exp(k - t)) + h*exp(-((t - q)/u)^2)"
PACKET = "(1 - 0.5*erfc(sqrt(t)))^80"


def segments_of(formula, low, high, **parameters):
    curves = query_of(sm.Curve(formula), parameters).curves
    return curves, curves.segments(*(np.full(len(curves), float(end)) for end in (low, high)))


def check_contract(curves, segments, low, high):
    assert (segments.left[0], segments.right[-1]) == (low, high)
    following = np.nextafter(segments.right[:-1], np.inf)
    assert ((segments.left[1:] == segments.right[:-1]) | (segments.left[1:] == following)).all()
    shares = np.union1d(np.linspace(0, 1, 300), np.geomspace(1e-12, 1, 60))
    for left, right, concave, allowance in zip(
        segments.left, segments.right, segments.concave, segments.allowance, strict=True
    ):
        t = np.unique(np.clip(left + shares * (right - left), left, right))
        sign = 1 if concave else -1
        f = sign * curves.value(t[:, None])[:, 0]
        inside = np.maximum(np.minimum(t, just_below(right)), left)
        slope = sign * curves.slope(inside[:, None])
        room = allowance + 1e-11 * (np.abs(f).max() + 1e-3)
        assert (np.interp(t, t[[0, -1]], f[[0, -1]]) <= f + room).all()
        with np.errstate(invalid="ignore"):
            assert not (f > f[:, None] + slope * (t - t[:, None]) + room).any()


@pytest.mark.parametrize(
    ("formula", "low", "high", "count", "rising"),
    [
        ("expit(4*(t - 2)) + expit(4*(t - 7))", 0, 1e9, 4, True),
        ("1/(1 + exp(5 - t)) + 0.05*exp(-((t - 8)/0.03)^2)", 0, 1e4, 6, False),
        ("t*exp(-t)", -1, 1e12, 2, False),
        ("t + 0.3*sin(3*t)", -5, 30, 34, True),
        ("atan((t - 2)^3)", 0, 30, 4, True),
        ("(t - 1)^5", -3, 3, 2, True),
        ("t^3/(8 + t^3) + t^0.5/(2 + t^0.5)", 0, 1e6, 3, True),
        ("t^1.5/(8 + t^1.5) + t^0.5/(2 + t^0.5)", 0, 50, 1, True),
        ("Phi((t - 4)/sqrt(t)) + t/100", 0, 30, 2, True),
        ("sqrt(t^2 + 4*t) - t", 0, 1e4, 1, True),
        ("1 - (1 - exp(-t))/t", 0, 1e6, 1, True),
        ("t*log(t)", 0, 5, 1, False),
        ("sqrt(t - t^2)", 0, 1, 1, False),
        ("sqrt(abs(t))", -2, 3, 2, False),
        ("sqrt(abs(t - 1))", -2, 3, 2, False),
        ("sqrt(max(t - 1, 0))", 0, 30, 2, True),
        ("min(t, 2) + min(max(t - 4, 0), 1)", 0, 8, 3, True),
        ("max(1 - abs(t - 0.3)/0.3, 0)", -0.238781, 3.6, 4, False),
        ("Phi(min(t, 0.7)^3)", 0, 20, 2, True),
        ("t^2*max(t/3, t/3)", 0, 4, 1, True),
        ("min(t, 2)/t", 0, 9, 2, False),
        ("sin(2*t - max(0.7, 2.3 - t))", 0, 3, 4, False),
        ("t/3 + max(2.3 - t, max(t, 2.3 - t))", 0, 1, 1, False),
        ("t/9 + Heaviside(t - 2)", 0, 4, 3, True),
        ("where(t < 0, t^2, 1 + sqrt(t))", -1, 4, 2, False),
        ("where(t <= 1/3, t, 2*t)", 0, 4, 2, True),
        ("abs(sin(t))", 0, 10, 4, False),
        ("sin(t)^2 + cos(t)^2 + t", 0, 10, 1, True),
        ("expit(t)", -5, 5, 2, True),
        ("Phi(2*t + 1)", -5, 5, 2, True),
        ("t^3", -2, 2, 2, True),
        ("t*exp(-t)", 3, 3, 1, True),
    ],
)
def test_segments_keep_their_contract(formula, low, high, count, rising):
    curves, segments = segments_of(formula, low, high)
    check_contract(curves, segments, low, high)
    size = np.abs(curves.value(np.linspace(low, min(high, 100), 101)[:, None])).max()
    assert segments.allowance.sum() <= (1e-7 if "sqrt(" in formula else 1e-10) * size
    assert (len(segments), segments.outline.rising[0]) == (count, rising)
    assert np.isnan(segments.outline.falls_from[0]) == rising


@pytest.mark.parametrize(
    ("formula", "budget", "inflection"),
    [
        ("min(t/10, 1)^2", 10, 10),
        ("min(t/10, 1)^2", 1e12, 10),
        ("3*min(t/13, 1)^2 - 2*min(t/13, 1)^3", 100, 6.5),
        ("max(t - 1, 0)^0.3", 30, 1),
        ("log(cosh(t))", 1e4, 1e4),
        ("1/(1 + (3/t)^2.5)", 1e20, 3 * (1.5 / 3.5) ** 0.4),
        (PACKET, 30, 2.4793),
        (PACKET, 1e9, 2.4793),
        ("1 + (t - 0.601729)/(1.6 + abs(t - 0.601729))", 2.4, 0.601729),
        ("1 + (t - 0.601729)/(1.6 + abs(t - 0.601729))", 1e12, 0.601729),
        ("max(t/4, min(3*t - 5, 1 + t/4))", 30, 20 / 11),
    ],
)
def test_s_curves_take_the_fast_path(formula, budget, inflection):
    curves, segments = segments_of(formula, 0, budget)
    assert segments.inflections() == pytest.approx([inflection], rel=1e-4)
    assert segments.outline.slack[0] < 1e-10
    problem = sm.Knapsack(sm.Items(formula), budget)
    top = curves.value(np.array([float(budget)]))[0]
    assert sm.solve(problem).status == "optimal"
    assert sm.solve(problem).value == pytest.approx(top)
    assert sm.solve(problem, method="approx").value >= top / 2


@pytest.mark.parametrize("formula", ["1 - log(1 + t)/t", "1 - (1 - exp(-sqrt(t)))/sqrt(t)"])
def test_a_slope_that_cancels_at_zero_gives_no_false_bound(formula):
    best = sm.solve(sm.Knapsack(sm.Items(formula, weight=[1, 2]), 4), time_limit=2)
    t, curve = np.linspace(0.01, 3.99, 400), sm.Curve(formula)
    assert best.bound is None or best.bound >= (curve.value(t) + 2 * curve.value(4 - t)).max()
    assert best.status == "optimal" or "sqrt" in formula


def test_a_jump_at_a_singular_point_parts_two_segments():
    curves, segments = segments_of("tanh(1/(t - 1))", -2, 4)
    check_contract(curves, segments, -2, 4)
    assert 1 in segments.left
    assert np.nextafter(1, 0) in segments.right


def test_a_curve_whose_far_values_cancel_keeps_its_numeric_methods():
    curve = sm.Curve("log(1 + exp(t - 2)) - log(1 + exp(t - 5))")
    assert curve.inflection_point() == pytest.approx(3.5)


def test_one_narrow_bump_among_many_rows_is_found():
    k, h = np.linspace(4, 6, 20_001), np.zeros(20_001)
    h[10_000] = 0.05
    _, segments = segments_of(BUMP, 0, 1e4, k=k, h=h, q=8, u=0.03)
    assert np.flatnonzero(np.isnan(segments.outline.inflection)).tolist() == [10_000]
    assert segments.outline.inflection[:10_000] == pytest.approx(k[:10_000])
    assert 8 < segments.outline.falls_from[10_000] < 8.1


def test_many_rows_get_the_segments_that_each_gets_alone():
    k = np.tile(np.random.default_rng(0).uniform(5, 9, 2500), 2)
    formula = "expit(4*(t - 2)) + expit(4*(t - k))"
    _, segments = segments_of(formula, 0, 1e4, k=k)
    turns = np.array([0 * k, 0 * k + 2, 1 + k / 2, k]).T
    assert segments.left.reshape(-1, 4) == pytest.approx(turns, abs=1e-4)
    assert (segments.item == np.repeat(np.arange(5000), 4)).all()


def test_endless_bends_get_a_valid_allowance_and_few_segments():
    curves, segments = segments_of("t + sin(3*t)", 0, 1e12)
    assert len(segments) < 20_000
    assert not segments.outline.rising[0]
    check_contract(curves, segments.take(np.array([len(segments) - 1])), segments.left[-1], 1e12)


@pytest.mark.parametrize(
    ("formula", "low", "message"),
    [
        ("1/(t - pi)", 0, r"t = 3\.14"),
        ("1/(t^2 - 2)", 0, r"t = 1\.414"),
        ("min(1, t/(t - 1))", 0, "unbounded near t = 1"),
        ("sqrt(5 - t)", 0, "not a finite number at t = 5"),
        ("sqrt(t)", -1, "not a finite number at t = -1"),
        ("t + sqrt((t - 3)^2 - 1e-6)/1e9", 0, r"not a finite number at t = 2\.999"),
    ],
)
def test_only_an_undefined_or_unbounded_curve_is_refused(formula, low, message):
    with pytest.raises(CurveError, match=message):
        segments_of(formula, low, 10)
