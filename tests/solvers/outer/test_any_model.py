"""Models beyond S-shaped returns, each against a grid over its variables."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

import sigmodel as sm
from sigmodel.curves.array import CurveArray
from sigmodel.curves.segments import Segments
from sigmodel.model.check import is_feasible
from sigmodel.model.model import Budget, Model, Objective, Terms, Variables
from sigmodel.problems.outcome import Stop, stopping_criteria
from sigmodel.problems.rows import Rows
from sigmodel.solvers import outer
from sigmodel.solvers.engines import solve_exactly

JUMP = 1.3


class Waves(CurveArray):
    """|sin t| if ``kinked``, else sin t; plus ``jump`` from t = JUMP on, and a hidden ripple."""

    @classmethod
    def of(cls, count, kinked=0.0, jump=0.0, ripple=0.0):
        columns = tuple(np.full(count, float(value)) for value in (kinked, jump, ripple))
        return cls((), np.zeros(count, np.intp), columns)

    def take(self, index):
        return Waves((), self.kind[index], tuple(column[index] for column in self.columns))

    def value(self, t):
        kinked, jump, ripple = self.columns
        wave = np.where(kinked, np.abs(np.sin(t)), np.sin(t))
        return wave + jump * (t >= JUMP) + ripple * np.sin(40 * t) ** 2

    def slope(self, t):
        return np.cos(t) * np.where(self.columns[0], np.where(np.sin(t) < 0, -1, 1), 1)

    def segments(self, low, high):
        found = []
        for i, (kinked, jump, ripple) in enumerate(zip(*self.columns, strict=True)):
            cuts = [*(np.pi * np.arange(-9, 10)), *[JUMP] * bool(jump)]
            ends = [low[i], *sorted(t for t in cuts if low[i] < t <= high[i]), high[i]]
            for left, right in itertools.pairwise(ends):
                before_jump = jump and left < right == JUMP
                concave = bool(kinked) or math.sin((left + right) / 2) > 0
                end = math.nextafter(right, -math.inf) if before_jump else right
                found.append((i, left, end, concave, ripple))
        return Segments(*map(np.array, zip(*found, strict=True)))


def model(curves, weight, *, argument=None, offset=None, rows=(), linear=0.0, d=1.0, **domain):
    """Two variables. Each row is its coefficients, and its lower and upper limit."""
    budget = domain.pop("budget", None)
    columns = {"low": 0.0, "high": 7.0, "step": 0.0, "min_active": 0.0}
    columns = {key: np.zeros(2) + domain.pop(key, default) for key, default in columns.items()}
    argument = None if argument is None else sparse.csr_array(np.array(argument, float))
    constraints = None
    if rows:
        matrix, lower, upper = (np.array(part, float) for part in zip(*rows, strict=True))
        constraints = Rows(sparse.csr_array(matrix), lower, upper, ("row",) * len(rows))
    return Model(
        Variables(**columns, name=str, **domain),
        Terms(curves, np.array(weight, float), str, argument, offset),
        Objective(np.zeros(2) + linear, np.zeros(len(weight)) + d),
        constraints,
        budget and Budget(np.ones(2), budget),
    )


def logistics(count):
    return Terms.of(sm.Items(a=np.linspace(1, 2, count), b=4)).curves


def best_on_grid(stated):
    variables, terms, axes = stated.variables, stated.terms, []
    for low, high, step in zip(variables.low, variables.high, variables.step, strict=True):
        whole = step * np.arange(-99, 99)
        axis = whole if step else np.append(np.linspace(low, high, 201), 0.0)
        axes.append(axis[(axis >= low) & (axis <= high)])
    x = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    t = x[:, : len(terms)] if terms.argument is None else x @ terms.argument.T
    y = terms.weight * terms.curves.value(t if terms.offset is None else t + terms.offset)
    totals = (np.hstack([x, y]) if stated.terms_in_rows else x) @ stated.rows.matrix.T
    kept = ((totals >= stated.rows.lower) & (totals <= stated.rows.upper)).all(axis=1)
    kept &= ((x == 0) | (variables.min_active == 0) | (x >= variables.min_active)).all(axis=1)
    kept &= (x != 0).sum(axis=1) <= (variables.max_nonzero or 2)
    values = x @ stated.objective.linear + y @ stated.objective.terms
    return values[kept].max(initial=-np.inf)


def certified(stated):
    outcome = solve_exactly(stated, stopping_criteria(1e-6, 60))
    assert outcome.stop is Stop.GAP_CLOSED
    assert is_feasible(stated, outcome.amounts)
    x, objective = outcome.amounts, stated.objective
    value = objective.linear @ x + objective.terms @ stated.terms.values(x)
    assert value - 1e-12 <= outcome.bound <= value + 1e-6 * abs(value)
    return value, outcome.bound


def random_model(seed):
    rng = np.random.default_rng(seed)

    def sometimes(value, otherwise, size=None):
        return np.where(rng.random(size) < 0.3, value, otherwise)

    count = int(rng.integers(1, 4))
    waves = Waves.of(count, kinked=sometimes(1, 0), jump=sometimes(rng.normal(), 0))
    plain = count <= 2 and rng.random() < 0.5
    low = rng.choice([0.0, -3.0], 2) if seed % 4 else 0.0
    argument = rng.choice([0, 1, 1, 0.5, -1], (count, 2))
    row = np.append(rng.normal(size=2) / 3, rng.normal(size=count) * (rng.random() < 0.6))
    return model(
        waves if seed % 4 else logistics(count),
        rng.normal(size=count) * 2,
        argument=None if plain else argument if seed % 4 else abs(argument),
        offset=None if plain else sometimes(0.7, 0.0, count),
        rows=[(row, *[(-np.inf, 0.4), (0.3, np.inf), (0.2, 0.9)][seed % 3])],
        linear=rng.normal(size=2) / 5,
        d=rng.choice([1, 1, -1, 0], count),
        low=low,
        step=sometimes(rng.choice([1, 0.3], 2), 0.0, 2),
        min_active=sometimes(2.0, 0.0, 2),
        max_nonzero=1 if rng.random() < 0.2 else None,
        budget=rng.uniform(3, 10),
    )


@pytest.mark.parametrize("seed", range(32))
def test_never_below_a_grid(seed):
    stated = random_model(seed)
    on_grid = best_on_grid(stated)
    if on_grid == -np.inf:
        assert solve_exactly(stated, stopping_criteria(1e-6, 60)).stop is Stop.NO_PLAN
    else:
        assert certified(stated)[1] >= on_grid - 1e-9


def test_a_cost_is_minimised_under_a_demand():
    stated = model(logistics(2), [3, 2], d=-1, rows=[([1, 1], 6, np.inf)])
    t = np.linspace(0, 6, 60_001)
    costs = [3, 2] * stated.terms.curves.value(np.column_stack([t, 6 - t]))
    assert certified(stated)[0] == pytest.approx(-costs.sum(axis=1).min(), rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_equality_holds_on_the_real_curve(sign):
    rows = [([0, 1, -2], 0, 0)]  # x₁ = 2·sin x₀
    stated = model(Waves.of(1), [1], rows=rows, linear=[-0.5, sign], d=0, low=[0, -7])
    t = np.linspace(0, 7, 700_001)
    best = (2 * sign * np.sin(t) - t / 2).max()
    assert certified(stated)[0] == pytest.approx(best, rel=1e-6, abs=1e-9)


def test_an_equality_between_terms():
    stated = model(Waves.of(2), [1, 1], rows=[([0, 0, 1, 1], 1.5, 1.5)], linear=-1, d=0)
    assert certified(stated)[0] == pytest.approx(-2 * math.asin(0.75), rel=1e-6)


def test_a_target_that_no_plan_reaches_is_proved_so():
    stated = model(Waves.of(2), [1, 1], rows=[([0, 0, 1, 1], 1.7, np.inf)], budget=2)
    outcome = solve_exactly(stated, stopping_criteria(1e-6, 60))
    assert (outcome.amounts, outcome.stop) == (None, Stop.NO_PLAN)


def test_an_allowance_keeps_the_bound_above_what_the_segments_hide():
    stated = model(Waves.of(2, ripple=0.01), [1, -1], budget=6)
    outcome = outer.solve(stated, stopping_criteria(1e-6, 60))
    assert outcome.stop is Stop.STALLED
    assert best_on_grid(stated) <= outcome.bound <= best_on_grid(stated) + 0.05


def test_no_bound_is_claimed_where_no_shape_is_proved(monkeypatch):
    def unproved(self, low, high):
        return Segments(np.arange(2), low, high, np.ones(2, bool), np.full(2, np.inf))

    monkeypatch.setattr(Waves, "segments", unproved)
    outcome = outer.solve(model(Waves.of(2), [1, -1], budget=6), stopping_criteria(1e-6, 60))
    assert (outcome.stop, outcome.bound) == (Stop.STALLED, None)


def test_an_argument_that_nothing_bounds_is_refused():
    stated = model(Waves.of(1), [1], argument=[[1, -1]], high=[7, np.inf])
    with pytest.raises(sm.InputError, match="nothing bounds"):
        solve_exactly(stated, stopping_criteria(1e-6, 60))
