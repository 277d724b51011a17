"""Reads a user's Pyomo model into the one model, and writes a plan back."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel.model.model import Model, Objective, Terms, Variables
from sigmodel.model.presolve import presolve
from sigmodel.problems.implied_bounds import ROUNDING, whole_limits
from sigmodel.problems.items import Items
from sigmodel.problems.rows import Rows
from sigmodel.solvers.bridge.components import (
    active_objective,
    attached_blocks,
    block_notes,
    lacks_returns,
    linear_terms,
    refuse_unknown_components,
    set_values,
    stated_limits,
    variable_limits,
)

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

    ``stated`` is the model before presolve, and ``model`` after.
    """

    def __init__(self, model: Any) -> None:
        refuse_unknown_components(model)
        self._pyomo = model
        objective = active_objective(model)
        blocks, self._idle = attached_blocks(model, objective)
        self.notes = block_notes(blocks, self._idle)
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
        self._linear, self._factors, self._constant = self._read_objective(objective)
        rows = self._rows(model)
        self._terms = self._attached_terms()
        stated = self._model_of(rows)
        self._written = stated.variables
        rows = [self._without_big_limit(row) for row in rows]
        for column, (other, top) in self._complements.items():
            label = f"the limits on {self._variables[column].name}"
            rows.append(_Row(label, {column: 1.0, other: 1.0}, top, top))
        if self._complements:
            stated = replace(self._model_of(rows), original=stated)
        self.stated = stated
        reduced = presolve(
            stated, np.array([v.is_integer() and not v.fixed for v in self._variables])
        )
        low, high = reduced.variables.low, reduced.variables.high
        if (unbounded := high[: len(self._terms)] == np.inf).any():
            name = self._variables[int(np.argmax(unbounded))].name
            raise InputError(
                f"nothing bounds the variable {name}: give it a bound or a constraint."
            )
        present: Floats = np.array([variable.value or 0.0 for variable in self._variables], float)
        start = self.variable_values(np.clip(np.nan_to_num(present), low, high))
        self.model = replace(reduced, starts=(start,))

    def variable_values(self, plan: Floats) -> Floats:
        """Return the columns as they follow from the values that the user's variables would get."""
        x = plan[[self._columns.get(id(v), i) for i, v in enumerate(self._variables)]] + 0.0
        for column, (other, top) in self._complements.items():
            x[other] = top - x[column]
        return x

    def load(self, plan: Floats) -> None:
        """Set the variables, the Booleans that they stand for, and what each item earns."""
        x = self.variable_values(plan)
        set_values(self._variables + self._earned, np.append(x, self._terms.values(x)))
        for block in self._idle:
            amounts: Floats = np.array([v.value for v in block.sigmodel_amounts], float)
            if (amounts >= 0).all():
                set_values(list(block.earned.values()), block.sigmodel_items.values(amounts))
        for boolean in self._pyomo.component_data_objects(pyo.BooleanVar):
            binary = boolean.get_associated_binary()
            if id(binary) in self._columns and not boolean.fixed:
                boolean.set_value(bool(binary.value))

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self._variables)
            self._variables.append(variable)
        return self._columns[id(variable)]

    def _read_objective(self, objective: Any) -> tuple[dict[int, float], Floats, float]:
        """Return the coefficients by column, those on the returns, and the constant."""
        pairs, constant = linear_terms(objective.expr, f"the objective {objective.name}")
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
            raise lacks_returns(objective)
        return terms, factors, self.sign * constant

    def _rows(self, model: Any) -> list[_Row]:
        rows = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            label = f"constraint {constraint.name}"
            pairs, constant = linear_terms(constraint.body, label)
            if any(id(variable) in self._returns for variable, _ in pairs):
                raise InputError(f"{label} uses the S-shaped returns; only the objective may.")
            lower, upper = stated_limits(constraint, label)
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
            top = float(self._written.high[column])
            if self._written.integer[column] and _BIG * abs(left) >= abs(limit):
                rest = left - row.terms[column] * top
                if abs(rest) < abs(left):
                    left, tops[column] = rest, top
        if _BIG * abs(left) >= abs(limit):
            return row
        at_tops = {id(self._variables[column]): top for column, top in tops.items()}
        _, constant = linear_terms(replace_expressions(row.constraint.body, at_tops), row.label)
        lower, upper = stated_limits(row.constraint, row.label)
        terms = {column: a for column, a in row.terms.items() if column not in tops}
        terms |= {self._complement(j, top): -row.terms[j] for j, top in tops.items()}
        return _Row(row.label, terms, lower - constant, upper - constant)

    def _complement(self, column: int, top: float) -> int:
        """Return the column of a whole number's distance from its upper limit."""
        if column not in self._complements:
            name = f"{top:g} - {self._variables[column].name}"
            span = top - float(self._written.low[column])
            distance = pyo.Var(name=name, domain=pyo.Integers, bounds=(0, span))
            distance.construct()
            self._complements[column] = self._column(distance), top
        return self._complements[column][0]

    def _model_of(self, rows: list[_Row]) -> Model:
        variables, count = self._variables, len(self._earned)
        limits: Floats = np.array([variable_limits(variable) for variable in variables])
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
        least, cost = np.zeros(len(variables)), np.zeros(len(variables))
        least[:count] = self._joined("min_active")
        cost[list(self._linear)] = list(self._linear.values())
        return Model(
            Variables(
                low, np.maximum(low, high), integer * 1.0, least, lambda i: variables[i].name
            ),
            self._terms,
            Objective(cost, self._factors, self._constant),
            _as_matrix(rows, len(variables)),
        )

    def _attached_terms(self) -> Terms:
        """Return all blocks' weighted curves, named after their variables."""
        seen: Counter[str] = Counter()
        names = []
        for name in (variable.name for variable in self._variables[: len(self._earned)]):
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
        tables = self._tables
        parameters = {
            key: np.concatenate([t.parameters.get(key, np.full(len(t), np.nan)) for t in tables])
            for key in dict.fromkeys(key for table in tables for key in table.parameters)
        }
        curves = [curve for table in tables for curve in table.curves]
        weight = self._joined("weight")
        items = Items(curves, name=names, weight=weight, **parameters)  # type: ignore[arg-type]
        return Terms.of(items)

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
