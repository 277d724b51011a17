"""`solve_model` with curves of any shape on linear expressions: as costs, and in rows.

There are two variables, so the oracle is a grid. The curves are written twice, as formulas for
sigmodel and in NumPy for the oracle.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from benchmarks.soak import draw, judge
from benchmarks.soak.trial import REPORTING, TIME_LIMIT, Fault

# Each formula has its NumPy twin, and says whether it is defined below 0.
SHAPES = {
    "expit(2*(t - k))": (lambda t, k: expit(2 * (t - k)), True),
    "sqrt(t/k)": (lambda t, k: np.sqrt(t / k), False),
    "log(1 + k*t)": (lambda t, k: np.log1p(k * t), False),
    "(t/k - 1)**2/4": (lambda t, k: (t / k - 1) ** 2 / 4, True),
    "sin(k*t)": (lambda t, k: np.sin(k * t), True),
    "Piecewise((1 + t/k/4, t > 0), (0, True))": (lambda t, k: (t > 0) * (1 + t / k / 4), True),
    "Piecewise((t/2, t < k), (t/4, True))": (lambda t, k: np.where(t < k, t / 2, t / 4), True),
    "Piecewise((1, t > k), (0, True))": (lambda t, k: 1.0 * (t > k), True),
}
HIGH, SLACK = 4, 1e-7


@dataclass(frozen=True)
class Term:
    """weight·f(a·x + b), with the argument at ``least`` or more."""

    formula: str
    k: float
    weight: float
    a: tuple[float, float]
    b: float
    least: float

    def argument(self, x):
        return self.a[0] * x[0] + self.a[1] * x[1] + self.b

    def value(self, x):
        return self.weight * SHAPES[self.formula][0](
            np.maximum(self.argument(x), self.least), self.k
        )


@dataclass(frozen=True)
class Sum:
    """Coefficients on the two variables, and then on the terms."""

    coefficients: list[float]
    min: float | None = None
    max: float | None = None

    def total(self, x, terms):
        parts = [*x, *(term.value(x) for term in terms)]
        return sum(c * part for c, part in zip(self.coefficients, parts, strict=True))

    def source(self):
        names = ["x[0]", "x[1]", *(f"y[{i}]" for i in range(len(self.coefficients) - 2))]
        return " + ".join(f"{c} * {name}" for c, name in zip(self.coefficients, names, strict=True))


def check(rng, trial):
    low, whole = draw.pick(rng, [0, 0, -2]), rng.random(2) < 0.25
    terms = [_draw_term(rng) for _ in range(rng.integers(1, 4))]
    axes = [np.arange(low, HIGH + 1, 1 if is_whole else 1 / 64) for is_whole in whole]
    grid = np.array(np.meshgrid(*(axis[axis <= HIGH] for axis in axes))).reshape(2, -1)
    objective = Sum([*(rng.normal(size=2) / 4).round(2).tolist(), *[1.0] * len(terms)])
    rows = [_draw_row(rng, grid, terms) for _ in range(rng.integers(0, 3))]
    sign = draw.pick(rng, [1, -1])
    values = np.where(_kept(grid, terms, rows, 0), sign * objective.total(grid, terms), -np.inf)
    known = float(values.max()) if values.max() > -np.inf else None

    source = _source(low, whole, terms, rows, objective, sign)
    ran = trial.run(source, f"sm.solve_model(model, time_limit={TIME_LIMIT}, {REPORTING})")
    result = ran.result
    if result.status != "infeasible":
        x = np.array([variable.value for variable in ran.x.values()])
        inside = (x >= low - SLACK) & (x <= HIGH + SLACK) & (~whole | (x == x.round()))
        if not (inside.all() and _kept(x, terms, rows, SLACK)):
            trial.report(Fault.PLAN, f"{x.tolist()} breaks a limit")
        elif not abs((earned := objective.total(x, terms)) - result.value) <= SLACK:
            trial.report(Fault.PLAN, f"{x.tolist()} earns {earned}, not {result.value}")
    value, bound = (None if v is None else sign * v for v in (result.value, result.bound))
    witness = grid[:, values.argmax()].tolist()
    judge.certificate(trial, result, value, bound, known, SLACK / 10, witness=witness, sign=sign)


def _draw_term(rng):
    formula = draw.pick(rng, list(SHAPES))
    a = draw.pick(rng, [(1, 0), (0, 1), (1, 1), (0.5, 2), (1, -1), (0.75, 0)])
    least = draw.pick(rng, [0, -20]) if SHAPES[formula][1] else 0
    weight = round(rng.uniform(0.3, 2), 2) * draw.pick(rng, [1, 1, -1])
    return Term(
        formula, draw.pick(rng, [1, 1.5, 2, 3]), weight, a, draw.pick(rng, [0, 0, 1]), least
    )


def _draw_row(rng, grid, terms):
    """Limits near what some point of the grid gives, so that the row binds."""
    on_terms = rng.choice([0.0, 1.0, -1.0], len(terms)) * (rng.random() < 0.5)
    row = Sum([1.0, draw.pick(rng, [1.0, 1.0, -0.5]), *on_terms.tolist()])
    level = round(4 * float(row.total(grid[:, rng.integers(grid.shape[1])], terms))) / 4
    limits = draw.pick(rng, [(level, None), (None, level), (level - 0.5, level), (level, level)])
    return Sum(row.coefficients, *limits)


def _kept(x, terms, rows, slack):
    kept = np.all([term.argument(x) >= term.least - slack for term in terms], axis=0)
    for row in rows:
        total = row.total(x, terms)
        kept = kept & (row.min is None or total >= row.min - slack)
        kept = kept & (row.max is None or total <= row.max + slack)
    return kept


def _source(low, whole, terms, rows, objective, sign):
    columns = {
        "curve": [term.formula for term in terms],
        "k": [term.k for term in terms],
        "weight": [term.weight for term in terms],
        "min": [term.least for term in terms],
    }
    arguments = ", ".join(f"{t.a[0]} * x[0] + {t.a[1]} * x[1] + {t.b}" for t in terms)
    lines = [
        "import pyomo.environ as pyo\n",
        "model = pyo.ConcreteModel()",
        f"model.x = x = pyo.Var(range(2), bounds=({low}, {HIGH}), initialize=0)",
        *(f"x[{i}].domain = pyo.Integers" for i in np.flatnonzero(whole)),
        f"y = sm.attach_returns(model, [{arguments}], sm.Items(**{columns})).each",
        "model.rows = pyo.ConstraintList()",
        *(f"model.rows.add(({row.min}, {row.source()}, {row.max}))" for row in rows),
        f"model.objective = pyo.Objective(expr={objective.source()}, sense={-sign})",
    ]
    return "\n".join(lines)
