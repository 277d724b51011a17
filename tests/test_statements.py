"""One problem with steps and jumps, stated in every way, against enumeration in fractions."""

import itertools
import operator
import random
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm

RELATIONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
UNITS = ["0.1", "0.3", "0.7", "0.001", "0.07", "1", "1.1", "1000000", "123456.7"]
PAST = Fraction(1, 10**30)  # how far the enumeration goes past a strict threshold


class Row(NamedTuple):
    """Earns a + b·t where t stands in the relation to k, and c + d·t elsewhere."""

    k: Fraction
    a: Fraction
    b: Fraction
    c: Fraction
    d: Fraction
    cost: Fraction
    min: Fraction
    max: Fraction
    step: Fraction
    min_active: Fraction

    def earns(self, relation, t):
        return self.a + self.b * t if RELATIONS[relation](t, self.k) else self.c + self.d * t

    def allows(self, t):
        active = not self.min_active or t == 0 or t >= self.min_active
        return self.min <= t <= self.max and active and not (self.step and t % self.step)

    def corners(self):
        amounts = [self.min, self.max, 0, self.min_active, self.k - PAST, self.k, self.k + PAST]
        if self.step:
            amounts = [n * self.step for n in range(-4, int(self.max / self.step) + 1)]
        return [t for t in set(amounts) if self.allows(t)]


class Case(NamedTuple):
    relation: str
    rows: list[Row]
    budget: Fraction

    @property
    def formula(self):
        return f"where(t {self.relation} k, a + b*t, c + d*t)"

    def columns(self, *without):
        table = zip(Row._fields, np.array(self.rows, float).T, strict=True)
        return {name: column for name, column in table if name not in without}

    def items(self, *without):
        return sm.Items(self.formula, **self.columns(*without))

    def draws(self):
        columns = self.columns()
        columns["k"] = [columns["k"]] * 2
        return sm.Items.from_draws(self.formula, **columns)

    def optimum(self):
        """Some optimum has each amount at a corner, but for one that takes the rest."""
        values = []
        for plan in itertools.product(*(row.corners() for row in self.rows)):
            left = self.budget - sum(row.cost * t for row, t in zip(self.rows, plan, strict=True))
            earned = [row.earns(self.relation, t) for row, t in zip(self.rows, plan, strict=True)]
            values += [sum(earned)] * (left >= 0)
            for row, t, own in zip(self.rows, plan, earned, strict=True):
                if not row.step and row.allows(rest := t + left / row.cost):
                    values.append(sum(earned) - own + row.earns(self.relation, rest))
        return float(max(values))


def drawn(seed, continuous):
    pick = random.Random(seed).choice
    unit, rows = Fraction(pick(UNITS)), []
    beside = [0] * 6 + [Fraction(1, 2), Fraction(1, 1000), Fraction(-1, 1000)]
    for _ in range(pick([1, 2, 2, 3, 3])):
        row = Row(
            k=unit * (pick([-1, 0, 1, 2, 3, 3, 3, 6]) + pick(beside)),
            a=pick([1, 3, 8]),
            b=pick([0, 0, 1, -1]) / unit / 4,
            c=pick([2, 2, 5]),
            d=pick([0, 0, 1, -1]) / unit / 8,
            cost=Fraction(pick(["1", "1", "0.1", "0.3", "7"])),
            min=unit * pick([0, 0, 0, -1, -3, Fraction(-1, 2), 1]),
            max=unit * pick([3, 6, 7, Fraction(13, 2)]),
            step=unit * (pick([0, 0, 1]) if continuous else 1),
            min_active=unit * pick([0, 0, 0, 0, 3, 2, Fraction(3, 2)]),
        )
        rows.append(row)
    # The budget buys some amounts exactly, most often the thresholds.
    wanted = [max(pick([r.k, r.k, r.k, 3 * unit, r.min_active]), min(r.corners())) for r in rows]
    budget = sum(row.cost * t for row, t in zip(rows, wanted, strict=True))
    return Case(pick(list(RELATIONS)), rows, max(budget, 0) + unit * abs(pick(beside)))


def plain(case):
    return sm.solve(sm.Knapsack(case.items(), float(case.budget)))


def with_a_slack_row(case):
    columns = case.columns()
    row = sm.Constraint(coefficients=np.ones(len(case.rows)), max=2 * columns["max"].sum())
    return sm.solve(sm.Knapsack(case.items(), float(case.budget), constraints=[row]))


def with_equal_draws(case):
    return sm.solve(sm.Knapsack(case.draws(), float(case.budget)))


def with_a_risk(case):
    return sm.solve(sm.Knapsack(case.draws(), float(case.budget), risk=0.5))


def in_one_period(case):
    return sm.solve(sm.Schedule(case.items(), periods=1, budget=float(case.budget)))


def in_one_period_with_decay(case):
    return sm.solve(sm.Schedule(case.items(), periods=1, budget=float(case.budget), decay=0.5))


def for_one_operator(case):
    tasks, budgets = list(range(len(case.rows))), {"only": float(case.budget)}
    return sm.solve(sm.Assignment(case.items(), task=tasks, operator="only", budgets=budgets))


class Loaded(NamedTuple):
    status: str
    value: float
    bound: float
    amounts: np.ndarray


def in_pyomo(case):
    model, cost = pyo.ConcreteModel(), case.columns()["cost"]
    model.t, model.spare = pyo.Var(range(len(cost))), pyo.Var(domain=pyo.Binary)
    spend = sum(float(c) * t for c, t in zip(cost, model.t.values(), strict=True))
    model.budget = pyo.Constraint(expr=spend <= float(case.budget))
    earned = sm.attach_returns(model, model.t, case.items("cost"))
    model.objective = pyo.Objective(expr=earned - model.spare, sense=pyo.maximize)
    best = sm.solve_model(model)
    return Loaded(
        best.status, best.value, best.bound, np.array([t.value for t in model.t.values()])
    )


STATEMENTS = [
    plain,
    with_a_slack_row,
    with_equal_draws,
    with_a_risk,
    in_one_period,
    in_one_period_with_decay,
    for_one_operator,
    in_pyomo,
]
# Outer approximation finds the plan, but its bound cannot tell passing a jump from reaching it.
BY_TOLERANCE = [with_a_slack_row, in_one_period_with_decay, in_pyomo]


def check(statement, case):
    best, optimum = statement(case), case.optimum()
    assert best.value == pytest.approx(optimum, rel=2e-6, abs=1e-9), case
    assert best.bound >= optimum - 1e-9, case
    assert best.value == pytest.approx(case.items().values(best.amounts.ravel()).sum()), case
    if optimum and (all(row.step for row in case.rows) or statement not in BY_TOLERANCE):
        assert best.status == "optimal", case


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("statement", STATEMENTS)
def test_every_statement_has_the_optimum_of_exact_arithmetic(statement, continuous):
    for seed in range(8):
        check(statement, drawn(seed, continuous))


def stated(relation, budget, *rows):
    """Each row is k, a, b, c, d, cost, min, max, step and min_active, in decimals."""
    return Case(relation, [Row(*map(Fraction, row.split())) for row in rows], Fraction(budget))


EDGES = {
    "a step past an open end": stated(">", "30", "20 1 0 0 0 1 0 40 1 0"),
    "three steps reach a threshold": stated(">=", "0.9", "0.9 1 0 0 0 1 0 2 0.3 0"),
    "three steps do not pass one": stated(">", "0.3", "0.3 2 0 1 0 1 0 2 0.1 0"),
    "a fall, over a negative min": stated("<", "3", "1 0 5 3.75 0 1 -0.5 2.5 0 0"),
    "a budget buys a threshold": stated(">=", "0.0006", "0.006 8 0 2 0 0.1 -0.001 0.007 0.001 0"),
    "and a min_active on it": stated(">=", "0.3", "3 8 0 2 0 0.1 0 9 0 3"),
    "what large minimums leave": stated(
        ">=", "1000.9", "0.9 5 0 1 0 1 0 2 0 0", "0 1 0 1 0 1 1000 1001 0 0"
    ),
    "the budget leaves a step of 0": stated(
        ">=", "0.007", "1 1 0 5 0 0.1 -0.035 0.49 0.07 0", "0 8 0 2 0 0.1 0.07 0.42 0.07 0"
    ),
    "a full budget passes nothing": stated(
        ">", "0.021", "0 1 0 5 1 0.3 -0.035 0.21 0.07 0", "0.21 8 3 2 -1 0.1 0.07 0.42 0 0"
    ),
    "a step is given up to pass 0": stated(
        "<=", "1.8", "6 1 0.25 2 0 0.3 1 6 1 2", "0 3 -0.25 5 -0.125 1 -1 7 0 0"
    ),
    "an amount at its max gives way": stated(
        ">", "4", "3 3 0 5 0.5 1 0 3 0 2", "1 8 -1 5 0 1 0 6 0 0"
    ),
    "a step of 1 that is too dear": stated(
        "<=", "3.5", "3 1 0 2 0 7 0 3 1 0", "3.5 1 0 2 -0.125 1 1 3 1 0"
    ),
    "a max just short of a step": stated(">=", "1", "0.3 5 0 1 1 1 0 0.29999999997 0.1 0"),
}


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("statement", STATEMENTS)
def test_every_statement_decides_an_edge_as_exact_arithmetic_does(statement, edge):
    check(statement, EDGES[edge])


@pytest.mark.parametrize("statement", [plain, with_a_slack_row, with_a_risk, for_one_operator])
@pytest.mark.parametrize(
    "condition", ["3*t {} 3*k", "t/k {} 1", "t^2 {} k^2", "t - 0.1 {} k - 0.1"]
)
def test_a_threshold_may_be_written_in_any_way(statement, condition):
    for relation, (k, step) in itertools.product([">", ">="], [("0.9", "0.3"), ("0.3", "0.1")]):

        class Rewritten(Case):
            formula = f"where({condition.format(relation)}, a + b*t, c + d*t)"

        check(statement, Rewritten(*stated(relation, k, f"{k} 2 0 1 0 1 0 2 {step} 0")))


@pytest.mark.parametrize("relation", RELATIONS)
@pytest.mark.parametrize(("step", "k", "budget"), [("0.6", "0.9", "1.2"), ("0.2", "0.3", "0.4")])
def test_a_stock_is_on_the_threshold_that_it_adds_up_to(relation, step, k, budget):
    row = stated(relation, budget, f"{k} 5 1 1 1 1 0 {step} {step} 0").rows[0]
    plans = itertools.product([0, row.step], repeat=2)
    optimum = max(row.earns(relation, x) + row.earns(relation, x / 2 + y) for x, y in plans)
    items = Case(relation, [row], 0).items()
    best = sm.solve(sm.Schedule(items, periods=2, budget=float(budget), decay=0.5))
    assert best.value == pytest.approx(float(optimum))
    assert best.bound >= optimum - 1e-12
    assert best.value == pytest.approx(sum(items.values([s])[0] for s in best.stocks[0]))


@pytest.mark.parametrize(
    ("relation", "step", "k", "optimum"), [(">=", 0.3, 0.9, 1), (">", 0.1, 0.3, 0)]
)
def test_two_curves_on_one_stepped_variable_see_the_same_amount(relation, step, k, optimum):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(bounds=(0, 2))
    model.budget = pyo.Constraint(expr=model.t <= k)
    smooth = sm.attach_returns(model, [model.t], sm.Items("t", step=[step]))
    jumping = sm.attach_returns(model, [model.t], sm.Items(f"t {relation} k", k=[k]))
    model.objective = pyo.Objective(expr=smooth + jumping, sense=pyo.maximize)
    best = sm.solve_model(model)
    assert (best.status, best.value) == ("optimal", pytest.approx(k + optimum))
    assert RELATIONS[relation](model.t.value, k) == optimum
