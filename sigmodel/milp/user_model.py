"""Reads a user's Pyomo model into a program, and writes a plan back."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel.milp.outer.program import Program, Restrictions, Returns
from sigmodel.problems.items import Items
from sigmodel.problems.reach import implied_limits
from sigmodel.problems.rows import Rows

_UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression),
    *(pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
}


class UserModel:
    """A model's variables as columns: one for each attached item, then the others.

    An item's column is continuous and its own. A whole-number variable, or one with several
    returns, gets a further column, which a row ties to the item's.
    """

    def __init__(self, model: Any) -> None:
        _refuse_unknown_components(model)
        blocks = [b for b in model.block_data_objects(active=True) if hasattr(b, "sigmodel_items")]
        if not blocks:
            raise InputError("the model has no S-shaped returns: call sm.attach_returns first.")
        self._tables: list[Items] = [block.sigmodel_items for block in blocks]
        self._earned = [variable for block in blocks for variable in block.earned.values()]
        self._returns = {id(variable): i for i, variable in enumerate(self._earned)}
        self._variables = [variable for block in blocks for variable in block.sigmodel_amounts]
        self._columns: dict[int, int] = {}
        for i, variable in enumerate(self._variables):
            if variable.is_continuous():
                self._columns.setdefault(id(variable), i)
        objective = _objective(model)
        self.sign = 1.0 if objective.sense == pyo.maximize else -1.0
        terms, factors, constant = self._objective_terms(objective)
        restrictions = self._restrictions(self._rows(model))
        cost = np.zeros(len(self._variables))
        cost[list(terms)] = list(terms.values())
        self.program = Program(restrictions, self._bounded(restrictions, factors), cost, constant)

    def present_values(self) -> Floats:
        """Return the variables' values, with the nearest allowed to 0 for those that have none."""
        stated = self.program.restrictions
        values: Floats = np.array([variable.value or 0.0 for variable in self._variables], float)
        return np.clip(values, stated.low, stated.high)

    def load(self, plan: Floats) -> None:
        """Set the variables, and what each item earns on its real curve."""
        values = [plan[self._columns.get(id(v), i)] for i, v in enumerate(self._variables)]
        ends = np.cumsum([len(table) for table in self._tables])
        parts = zip(self._tables, np.split(np.array(values), ends), strict=False)
        earned = np.concatenate([table.values(amounts) for table, amounts in parts])
        for variable, value in zip(self._variables + self._earned, [*values, *earned], strict=True):
            if not variable.fixed:
                variable.set_value(float(value), skip_validation=True)

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self._variables)
            self._variables.append(variable)
        return self._columns[id(variable)]

    def _objective_terms(self, objective: Any) -> tuple[dict[int, float], Floats, float]:
        """Return the coefficients by column, those on the returns, and the constant."""
        pairs, constant = _linear(objective.expr, f"the objective {objective.name}")
        terms, factors = {}, np.zeros(len(self._earned))
        for variable, coefficient in pairs:
            if id(variable) in self._returns:
                factors[self._returns[id(variable)]] = self.sign * coefficient
            else:
                terms[self._column(variable)] = self.sign * coefficient
        if (factors < 0).any():
            raise InputError(
                f"the objective {objective.name} minimises the S-shaped returns, and they can only "
                "be maximised. Is sense=pyo.maximize missing?"
            )
        if not factors.any():
            raise InputError(
                f"the objective {objective.name} lacks the expression that sm.attach_returns gave."
            )
        return terms, factors, self.sign * constant

    def _rows(self, model: Any) -> Rows:
        rows: list[tuple[str, dict[int, float], float, float]] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            label = f"constraint {constraint.name}"
            pairs, constant = _linear(constraint.body, label)
            if any(id(variable) in self._returns for variable, _ in pairs):
                raise InputError(f"{label} uses the S-shaped returns; only the objective may.")
            lower, upper = _limits(constraint, label)
            terms = {self._column(variable): coefficient for variable, coefficient in pairs}
            rows.append((label, terms, lower - constant, upper - constant))
        for i, variable in enumerate(self._variables[: len(self._earned)]):
            if (column := self._column(variable)) != i:
                rows.append((f"the returns on {variable.name}", {i: 1.0, column: -1.0}, 0.0, 0.0))
        starts = np.cumsum([0, *(len(row[1]) for row in rows)])
        columns = np.array([column for row in rows for column in row[1]], np.intp)
        values = np.array([value for row in rows for value in row[1].values()], float)
        matrix = sparse.csr_array((values, columns, starts), (len(rows), len(self._variables)))
        matrix.eliminate_zeros()
        lowers, uppers = np.array([row[2:] for row in rows], float).reshape(-1, 2).T
        return Rows(matrix, lowers, uppers, tuple(row[0] for row in rows))

    def _restrictions(self, rows: Rows) -> Restrictions:
        variables, count = self._variables, len(self._earned)
        limits: Floats = np.array([_variable_limits(variable) for variable in variables])
        low, high = limits[:, 0], limits[:, 1]
        if (negative := low[:count] < 0).any():
            name = variables[int(np.argmax(negative))].name
            raise InputError(
                f"the variable {name} has returns, so it needs a lower bound of 0 or more."
            )
        low[:count] = np.maximum(low[:count], self._joined("min"))
        high[:count] = np.minimum(high[:count], self._joined("max"))
        integer = np.array([variable.is_integer() and not variable.fixed for variable in variables])
        integer[:count] = False
        low, high = np.where(integer, np.ceil(low), low), np.where(integer, np.floor(high), high)
        if (crossed := low > high).any():
            name = variables[int(np.argmax(crossed))].name
            raise InputError(f"the limits on the variable {name} leave it no value.")
        least = self._joined("min_active")
        return Restrictions(rows, low, high, integer, least, None, lambda i: variables[i].name)

    def _bounded(self, stated: Restrictions, factors: Floats) -> Returns:
        """Return the weighted curves, on the ranges that the rows leave them."""
        count = len(factors)
        is_item = np.arange(len(stated.low)) < count
        high = implied_limits(stated.rows, stated.low, stated.high, is_item)[1][:count]
        if high.max() == np.inf:
            name = stated.name(int(np.argmax(high)))
            raise InputError(
                f"nothing bounds the variable {name}: give it a bound or a constraint."
            )
        seen: Counter[str] = Counter()
        names = []
        for name in map(stated.name, range(count)):
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
        tables = self._tables
        parameters = {
            key: np.concatenate([t.parameters.get(key, np.full(len(t), np.nan)) for t in tables])
            for key in dict.fromkeys(key for table in tables for key in table.parameters)
        }
        curves = [curve for table in tables for curve in table.curves]
        weight = factors * self._joined("weight")
        items = Items(curves, name=names, weight=weight, **parameters)  # type: ignore[arg-type]
        return Returns.of(items, stated.low[:count], high)

    def _joined(self, column: str) -> Floats:
        return np.concatenate([getattr(table, column) for table in self._tables])


def _refuse_unknown_components(model: Any) -> None:
    """A disjunction or an SOS constraint that went unread would change the answer silently."""
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        name = next(model.component_objects(kind, active=True)).name
        raise InputError(f"{name} is a {kind.__name__}; only linear constraints can be solved.")


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs one active objective, not {len(objectives)}.")
    return objectives[0]


def _linear(expression: Any, label: str) -> tuple[list[tuple[Any, float]], float]:
    """Return an expression's variables with their coefficients, and its constant."""
    try:
        form = generate_standard_repn(expression, quadratic=False)
        numbers = np.array([form.constant, *form.linear_coefs], float)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{label} cannot be evaluated: {error}") from None
    if not form.is_linear():
        raise InputError(f"{label} is not linear.")
    if not np.isfinite(numbers).all():
        raise InputError(f"{label} has a coefficient that is not a finite number.")
    return list(zip(form.linear_vars, numbers[1:].tolist(), strict=True)), float(numbers[0])


def _limits(bounded: Any, label: str) -> tuple[float, float]:
    try:
        lower, upper = bounded.lb, bounded.ub
    except ValueError as error:
        raise InputError(f"{label} has a limit that cannot be used: {error}") from None
    limits = -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)
    if np.isnan(limits).any():
        raise InputError(f"{label} has a limit that is not a number.")
    return limits


def _variable_limits(variable: Any) -> tuple[float, float]:
    label = f"the variable {variable.name}"
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"{label} is fixed but has no value.")
        return float(variable.value), float(variable.value)
    if not (variable.is_continuous() or variable.is_integer()):
        raise InputError(f"{label} must be continuous, integer or binary.")
    return _limits(variable, label)
