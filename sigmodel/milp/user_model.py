"""Reads a user's Pyomo model into a program, and writes a plan back."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.dae import ContinuousSet
from pyomo.network import Port
from pyomo.repn import generate_standard_repn
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, Note
from sigmodel.milp.outer.program import Program, Restrictions, Returns
from sigmodel.milp.presolve import presolve
from sigmodel.problems.items import Items
from sigmodel.problems.reach import ROUNDING, whole_limits
from sigmodel.problems.rows import Rows

_UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression),
    *(pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
    *(pyo.BooleanVar, pyo.ExternalFunction, Port, ContinuousSet),  # these restrict nothing
}
_TRANSFORMATIONS = {
    **dict.fromkeys(("Disjunct", "Disjunction"), " Apply gdp.bigm or gdp.hull first."),
    "LogicalConstraint": " Apply core.logical_to_linear first.",
    "Arc": " Apply network.expand_arcs first.",
    "DerivativeVar": " Apply dae.finite_difference or dae.collocation first.",
}
# A limit is a big M if it is this many times a coefficient of its row, and this many times what is
# left of it once some whole numbers are at their upper limits.
_BIG = 1e3


class _Row(NamedTuple):
    label: str
    terms: dict[int, float]
    lower: float
    upper: float
    constraint: Any = None


class UserModel:
    """A model's variables as columns: one for each attached item, then the others.

    An item's column is continuous and its own. A whole-number variable, or one with several
    returns, gets a further column, which a row ties to the item's. So does 1 − b in a row such as
    t ≤ 3.3 + M·(1 − b), where M + 3.3 would lose the digits of 3.3.

    ``stated`` has the rows before presolve, and ``written`` has them without those last columns.
    """

    def __init__(self, model: Any) -> None:
        _refuse_unknown_components(model)
        self._model = model
        objective = _objective(model)
        blocks, self._idle = _attached_blocks(model, objective)
        self.notes = _notes(blocks, self._idle)
        self._tables: list[Items] = [block.sigmodel_items for block in blocks]
        self._earned = [variable for block in blocks for variable in block.earned.values()]
        self._returns = {id(variable): i for i, variable in enumerate(self._earned)}
        self._returns |= {id(v): -1 for block in self._idle for v in block.earned.values()}
        self._variables = [variable for block in blocks for variable in block.sigmodel_amounts]
        self._columns: dict[int, int] = {}
        self._complements: dict[int, tuple[int, float]] = {}  # by column: the new one, and the sum
        for i, variable in enumerate(self._variables):
            if variable.is_continuous():
                self._columns.setdefault(id(variable), i)
        self.sign = 1.0 if objective.sense == pyo.maximize else -1.0
        terms, self._factors, self._constant = self._read_objective(objective)
        rows = self._rows(model)
        self.written = self.stated = self._restrictions(rows)
        rows = [self._without_big_limit(row) for row in rows]
        for column, (other, top) in self._complements.items():
            label = f"the limits on {self._variables[column].name}"
            rows.append(_Row(label, {column: 1.0, other: 1.0}, top, top))
        if self._complements:
            self.stated = self._restrictions(rows)
        self._cost = np.zeros(len(self._variables))
        self._cost[list(terms)] = list(terms.values())
        whole = np.array([v.is_integer() and not v.fixed for v in self._variables])
        reduced = presolve(self.stated, self._cost, whole)
        self.program = Program(reduced, self._bounded(reduced), self._cost, self._constant)

    def present_values(self) -> Floats:
        """Return the variables' values, with the nearest allowed to 0 for those that have none."""
        reduced = self.program.restrictions
        values: Floats = np.array([variable.value or 0.0 for variable in self._variables], float)
        return self.variable_values(np.clip(np.nan_to_num(values), reduced.low, reduced.high))

    def variable_values(self, plan: Floats) -> Floats:
        """Return the columns as they follow from the values that the user's variables would get."""
        x = plan[[self._columns.get(id(v), i) for i, v in enumerate(self._variables)]] + 0.0
        for column, (other, top) in self._complements.items():
            x[other] = top - x[column]
        return x

    def objective_terms(self, x: Floats) -> Floats:
        """Return the terms of the objective to be maximised, on the curves as attached."""
        return np.concatenate([self._factors * self._earnings(x), self._cost * x, [self._constant]])

    def load(self, plan: Floats) -> None:
        """Set the variables, the Booleans that they stand for, and what each item earns."""
        x = self.variable_values(plan)
        _set_values(self._variables + self._earned, np.append(x, self._earnings(x)))
        for block in self._idle:
            amounts: Floats = np.array([v.value for v in block.sigmodel_amounts], float)
            if (amounts >= 0).all():
                _set_values(list(block.earned.values()), block.sigmodel_items.values(amounts))
        for boolean in self._model.component_data_objects(pyo.BooleanVar):
            binary = boolean.get_associated_binary()
            if id(binary) in self._columns and not boolean.fixed:
                boolean.set_value(bool(binary.value))

    def _earnings(self, x: Floats) -> Floats:
        ends = np.cumsum([len(table) for table in self._tables])
        parts = zip(self._tables, np.split(x, ends), strict=False)
        return np.concatenate([table.values(amounts) for table, amounts in parts])

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self._variables)
            self._variables.append(variable)
        return self._columns[id(variable)]

    def _read_objective(self, objective: Any) -> tuple[dict[int, float], Floats, float]:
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
            raise _lacks_returns(objective)
        return terms, factors, self.sign * constant

    def _rows(self, model: Any) -> list[_Row]:
        rows = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            label = f"constraint {constraint.name}"
            pairs, constant = _linear(constraint.body, label)
            if any(id(variable) in self._returns for variable, _ in pairs):
                raise InputError(f"{label} uses the S-shaped returns; only the objective may.")
            lower, upper = _limits(constraint, label)
            terms = {self._column(variable): coefficient for variable, coefficient in pairs}
            rows.append(_Row(label, terms, lower - constant, upper - constant, constraint))
        for i, variable in enumerate(self._variables[: len(self._earned)]):
            if (column := self._column(variable)) != i:
                label = f"the returns on {variable.name}"
                rows.append(_Row(label, {i: 1.0, column: -1.0}, 0.0, 0.0))
        return rows

    def _without_big_limit(self, row: _Row) -> _Row:
        """Write t + M·b ≤ M + 3.3 as t − M·(1 − b) ≤ 3.3, with 3.3 from the user's expression."""
        limit = row.upper if row.upper < np.inf else row.lower
        smallest = min(map(abs, row.terms.values()), default=np.inf)
        if not _BIG * smallest < abs(limit) < np.inf:
            return row
        left, tops = limit, {}
        for column in sorted(row.terms, key=lambda j: -abs(row.terms[j])):
            top = float(self.written.high[column])
            if self.written.integer[column] and _BIG * abs(left) >= abs(limit):
                rest = left - row.terms[column] * top
                if abs(rest) < abs(left):
                    left, tops[column] = rest, top
        if _BIG * abs(left) >= abs(limit):
            return row
        at_tops = {id(self._variables[column]): top for column, top in tops.items()}
        _, constant = _linear(replace_expressions(row.constraint.body, at_tops), row.label)
        lower, upper = _limits(row.constraint, row.label)
        terms = {column: a for column, a in row.terms.items() if column not in tops}
        terms |= {self._complement(j, top): -row.terms[j] for j, top in tops.items()}
        return _Row(row.label, terms, lower - constant, upper - constant)

    def _complement(self, column: int, top: float) -> int:
        """Return the column of a whole number's distance from its upper limit."""
        if column not in self._complements:
            name = f"{top:g} - {self._variables[column].name}"
            span = top - float(self.written.low[column])
            distance = pyo.Var(name=name, domain=pyo.Integers, bounds=(0, span))
            distance.construct()
            self._complements[column] = self._column(distance), top
        return self._complements[column][0]

    def _restrictions(self, rows: list[_Row]) -> Restrictions:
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
        low, high = whole_limits(low, high, integer)
        if (crossed := low > high + 4 * ROUNDING * np.abs(high)).any():
            name = variables[int(np.argmax(crossed))].name
            raise InputError(f"the limits on the variable {name} leave it no value.")
        high, least = np.maximum(low, high), self._joined("min_active")
        matrix = _as_matrix(rows, len(variables))
        return Restrictions(matrix, low, high, integer, least, None, lambda i: variables[i].name)

    def _bounded(self, stated: Restrictions) -> Returns:
        """Return the weighted curves, on the ranges that presolve leaves them."""
        count = len(self._earned)
        high = stated.high[:count]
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
        weight = self._factors * self._joined("weight")
        items = Items(curves, name=names, weight=weight, **parameters)  # type: ignore[arg-type]
        return Returns.of(items, stated.low[:count], high)

    def _joined(self, column: str) -> Floats:
        return np.concatenate([getattr(table, column) for table in self._tables])


def _as_matrix(rows: list[_Row], count: int) -> Rows:
    starts = np.cumsum([0, *(len(row.terms) for row in rows)])
    columns = np.array([column for row in rows for column in row.terms], np.intp)
    values = np.array([value for row in rows for value in row.terms.values()], float)
    matrix = sparse.csr_array((values, columns, starts), (len(rows), count))
    matrix.eliminate_zeros()
    lower, upper = np.array([(row.lower, row.upper) for row in rows], float).reshape(-1, 2).T
    return Rows(matrix, lower, upper, tuple(row.label for row in rows))


def _set_values(variables: list[Any], values: Floats) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def _attached_blocks(model: Any, objective: Any) -> tuple[list[Any], list[Any]]:
    """Return the blocks of returns that the objective mentions, and the others."""
    mentioned = {id(variable.parent_block()) for variable in identify_variables(objective.expr)}
    blocks = [block for block in model.block_data_objects() if hasattr(block, "sigmodel_items")]
    used = [block for block in blocks if id(block) in mentioned]
    if not used:
        raise _lacks_returns(objective)
    return used, [block for block in blocks if id(block) not in mentioned]


def _lacks_returns(objective: Any) -> InputError:
    return InputError(
        f"the objective {objective.name} lacks the expression that sm.attach_returns gave."
    )


def _notes(used: list[Any], idle: list[Any]) -> tuple[Note, ...]:
    notes = [note for block in used for note in getattr(block, "sigmodel_notes", ())]
    for block in idle:
        items = block.sigmodel_items
        if items.min.any() or items.min_active.any() or (items.max < np.inf).any():
            text = f"{block.name} is not in the objective, so its items' limits do not apply."
            notes.append(Note(text, Kind.OMITTED, block.name))
    return tuple(notes)


def _refuse_unknown_components(model: Any) -> None:
    """A disjunction or an SOS constraint that went unread would change the answer silently."""
    for kind in sorted(model.collect_ctypes(active=True) - _UNDERSTOOD, key=lambda k: k.__name__):
        for part in model.component_data_objects(kind, active=True):
            name = part.parent_component().name
            raise InputError(
                f"{name} is a {kind.__name__}; only linear constraints can be solved."
                + _TRANSFORMATIONS.get(kind.__name__, "")
            )
    if not any(hasattr(block, "sigmodel_items") for block in model.block_data_objects()):
        raise InputError("the model has no S-shaped returns: call sm.attach_returns first.")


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
