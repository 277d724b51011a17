"""Linear Pyomo models to arrays and back, through Pyomo's public API.

Pyomo's own solve is not used: it redirects the process's output, which hangs two threads that solve
at once, and it lets HiGHS drop coefficients unseen.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo  # pyomo.environ would load every plugin too
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel.solvers.highs import HighsResult, HighsSession
from sigmodel.solvers.linear import LinearModel


def solve_pyomo(
    model: Any, deadline: float = math.inf, *, variables: Iterable[Any] = (), **options: Any
) -> HighsResult:
    """Solve a linear Pyomo model as it now stands, with the options of `HighsSession.solve`.

    Returns
    -------
    The stop, the objective and the bound. An incumbent is loaded into the variables that have a
    coefficient, and into ``variables`` even where they have none.

    Raises
    ------
    InputError
        If the model is not linear, is unbounded, or holds a number that HiGHS would misread.
    """
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or list(model.component_data_objects(pyo.SOSConstraint, active=True)):
        raise InputError("the model must have one active objective, and no SOS constraint.")
    columns = {id(v): (j, v) for j, v in enumerate(v for v in variables if not v.fixed)}
    places: list[int] = []
    entries: list[float] = []
    starts = [0]

    def read(expression: Any, name: str) -> float:
        """Append an expression's coefficients as a row, and return its constant."""
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise InputError(f"{name} must be linear.")
        places.extend(columns.setdefault(id(v), (len(columns), v))[0] for v in terms.linear_vars)
        entries.extend(terms.linear_coefs)
        starts.append(len(places))
        return float(terms.constant)

    sign = -1.0 if objectives[0].sense == pyo.maximize else 1.0
    session = HighsSession(sign * read(objectives[0].expr, "the objective"))
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    constants = np.array([read(row.body, f"the constraint {row.name}") for row in rows])
    matrix = sparse.csr_array((entries, places, starts), (len(rows) + 1, len(columns)), dtype=float)
    used = [variable for _, variable in columns.values()]
    integer = [not variable.is_continuous() for variable in used]
    session.add_columns(sign * matrix[:1].toarray()[0], *_limits(used), integer=integer)
    if not used:  # HiGHS reads no row of a model that has no column
        session.add_columns([0.0], 0, 0)
    session.add_rows(matrix[1:], *(_limits(rows) - constants))
    result = session.solve(deadline, **options)
    if result.x is not None:
        for variable, value in zip(used, result.x.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
    objective, bound = (v if v is None else sign * v for v in (result.objective, result.bound))
    return HighsResult(result.stop, objective, bound)


def _limits(components: Sequence[Any]) -> Floats:
    """Return the lower and the upper limits of variables or constraints, as two rows."""
    lower = [-math.inf if (limit := c.lb) is None else limit for c in components]
    upper = [math.inf if (limit := c.ub) is None else limit for c in components]
    return np.array([lower, upper], dtype=float)


def to_pyomo(linear: LinearModel) -> Any:
    """Return a model in Pyomo, with scaled rows and the objective in its own units."""
    model = pyo.ConcreteModel(name="outer_approximation")
    model.x = pyo.Var(range(len(linear.cost)))
    variables, rows = list(model.x.values()), linear.scaled_rows
    for j, variable in enumerate(variables):
        variable.bounds = float(linear.low[j]), float(linear.high[j])
        variable.domain = pyo.Integers if linear.integer[j] else pyo.Reals
    model.rows = pyo.ConstraintList()
    starts, columns = rows.matrix.indptr.tolist(), rows.matrix.indices.tolist()
    for i, (lower, upper) in enumerate(np.column_stack([rows.lower, rows.upper]).tolist()):
        part = slice(starts[i], starts[i + 1])
        if columns[part] and (lower > -math.inf or upper < math.inf):
            body = linear_sum(rows.matrix.data[part], [variables[j] for j in columns[part]])
            model.rows.add(body == upper if lower == upper else (lower, body, upper))
        elif lower > 0 or upper < 0:
            model.rows.add(variables[0] >= linear.high[0] + 1)  # Pyomo refuses an empty row
    earned = linear_sum(linear.cost, variables) + linear.offset
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    return model


def linear_sum(coefficients: Floats, variables: Sequence[Any]) -> Any:
    """Return Σ coefficient·variable, much sooner than Pyomo's operators would."""
    pairs = zip(coefficients.tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(pair) for pair in pairs if pair[0]])
