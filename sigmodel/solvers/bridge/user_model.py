"""Reads a user's Pyomo model into the one model, and writes a plan back."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import replace_expressions
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, Note
from sigmodel.curves.array import CurveArray
from sigmodel.model.model import Model, Objective, Terms, Variables
from sigmodel.model.presolve import presolve
from sigmodel.problems.duality import ROUNDING
from sigmodel.problems.implied_bounds import whole_limits
from sigmodel.problems.items import Items, curve_array, item_table
from sigmodel.problems.rows import Rows
from sigmodel.problems.steps import onto_threshold
from sigmodel.solvers.bridge.components import (
    active_objective,
    expression_name,
    linear_terms,
    refuse_unknown_components,
    set_values,
    stated_limits,
    variable_limits,
)
from sigmodel.solvers.bridge.default_min import first_below_zero
from sigmodel.solvers.bridge.ties import Row, expression_value, least_value, on_sides_of_jumps
from sigmodel.solvers.bridge.used_returns import UsedReturns

# A limit is a big M if it is this many times a coefficient of its row, and this many times what is
# left of it once some whole numbers are at their upper limits.
_BIG = 1e3


class UserModel:
    """A model's variables as columns: one for each attached item, then the others.

    An item's column is its variable, if that is continuous and no earlier item's. Otherwise a row
    ties the column to the variable or expression. 1 − b gets a column too, in a row such as
    t ≤ 3.3 + M·(1 − b), where M + 3.3 would lose the digits of 3.3.

    ``stated`` is the model before presolve, and ``model`` after.
    """

    def __init__(self, model: Any) -> None:
        refuse_unknown_components(model)
        self._pyomo, returns = model, UsedReturns(model)
        objective = active_objective(model)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._constraints = constraints
        self._bodies = {id(row): returns.as_variables(row.body) for row in constraints}
        goal = returns.as_variables(objective.expr)
        forms = [linear_terms(goal, f"the objective {objective.name}")]
        forms += [
            linear_terms(self._bodies[id(row)], f"constraint {row.name}") for row in constraints
        ]
        used, self.notes = returns.of(v for pairs, _ in forms for v, _ in pairs)
        self._tables: list[tuple[Items, Ints]] = [
            (attachment.items, np.array([use.function.position for use in uses]))
            for attachment, uses in used.items()
        ]
        self._earned = [use.earned for uses in used.values() for use in uses]
        self._returns = {id(variable): i for i, variable in enumerate(self._earned)}
        self._amounts = [use.argument for uses in used.values() for use in uses]
        self._variables = [
            amount if isinstance(amount, VarData) else _own_variable("amount")
            for amount in self._amounts
        ]
        self._columns: dict[int, int] = {}
        self._complements: dict[int, tuple[int, float]] = {}  # by column: the new one, and the sum
        for i, variable in enumerate(self._variables):
            if variable.is_continuous():
                self._columns.setdefault(id(variable), i)
        self.sign = 1.0 if objective.sense == pyo.maximize else -1.0
        self._objective = self._row("the objective", *forms[0])
        rows = [
            self._row(f"constraint {row.name}", *form, row)
            for row, form in zip(constraints, forms[1:], strict=True)
        ]
        self._ties = self._tying_rows()
        rows += self._ties.values()
        self._terms = self._attached_terms()
        stated = self._model_of(rows)
        self._written, self._rows = stated.variables, rows
        rows = [self._without_big_limit(row) for row in rows]
        for column, (other, top) in self._complements.items():
            label = f"the limits on {self._variables[column].name}"
            rows.append(Row(label, {column: 1.0, other: 1.0}, top, top))
        if self._complements:
            stated = replace(self._model_of(rows), original=stated)
        self.stated = stated
        reduced = presolve(
            stated, np.array([v.is_integer() and not v.fixed for v in self._variables])
        )
        low, high = reduced.variables.low, reduced.variables.high
        if (unbounded := (high - low)[: len(self._terms)] == np.inf).any():
            raise InputError(
                f"nothing bounds {self._described(int(np.argmax(unbounded)))}: "
                "give it a bound or a linear constraint."
            )
        present: Floats = np.array([variable.value or 0.0 for variable in self._variables], float)
        present = np.clip(np.nan_to_num(present), low, high)
        for i, tie in self._ties.items():
            present[i] = expression_value(i, tie, present)
        self.model = replace(reduced, starts=(self.variable_values(present),))

    def variable_values(self, plan: Floats) -> Floats:
        """Return the columns as they follow from the values that the user's variables would get."""
        source, domain = self._sources(), self.stated.domain
        x = plan[source] + 0.0
        if domain.curves is not None:  # a multiple is on a threshold of any curve that it feeds
            on = onto_threshold(domain.curves, x)
            moved = (on != x) & (domain.step > 0) & (domain.step != 1)
            x[source[moved]] = on[moved]
            x = x[source]
        for column, (other, top) in self._complements.items():
            x[other] = top - x[column]
        return x

    def _sources(self) -> Ints:
        """Return, for each column, the first that stands for the same continuous variable."""
        return np.array([self._columns.get(id(v), i) for i, v in enumerate(self._variables)])

    def on_sides_of_jumps(self, plan: Floats) -> Floats:
        """Move variables by a rounding where an expression, added up, falls across a jump."""
        return on_sides_of_jumps(self.stated, self._ties, plan)

    def cut_by_default_min(self, deadline: float) -> list[Note]:
        """Name the first argument whose range a min of 0 cuts, though the user gave no min."""
        count, width = len(self._terms), len(self._written.low)
        low, high = self._written.low.copy(), self._written.high
        wanted = np.append(self._has_default_min(), np.zeros(width - count, bool))
        for i in np.flatnonzero(wanted).tolist():
            low[i] = variable_limits(self._variables[i])[0]
        if not (wanted & (low < 0)).any():
            return []
        free = np.zeros(width, bool)
        free[:count] = [isinstance(amount, VarData) for amount in self._amounts]
        rows = _as_matrix([row for row in self._rows if not row.returns], width, count)
        if (cut := first_below_zero(rows, (low, high), wanted, free, deadline)) is None:
            return []
        text = (
            f"Your model lets {self._described(cut)} go below 0, but the default min of 0 of its "
            "item does not. Give the items a lower min, or min=0 if that is meant."
        )
        return [Note(text, Kind.LIMIT, self._name(cut))]

    def doubts(self, plan: Floats) -> list[Note]:
        """Point out what in a plan suggests a slip in the model."""
        count, stated, notes = len(self._terms), self.stated, []
        amounts, low, high = plan[:count], stated.variables.low, stated.variables.high
        held = (amounts == 0) & (self._joined("min") == 0) & ~self._has_default_min()
        for i in np.flatnonzero(held).tolist():
            least = variable_limits(self._variables[i])[0]
            if i in self._ties:
                least = least_value(i, self._ties[i], low, high)
            if -np.inf < least < 0:
                name = self._name(i)
                text = f"{name} is held at its item's min of 0. A lower min lets it go below."
                notes.append(Note(text, Kind.LIMIT, name))
                break
        if self.sign < 0 and (stated.objective.terms < 0).all() and not plan.any():
            text = "The returns are minimised, and nothing is spent. Is sense=pyo.maximize missing?"
            notes.append(Note(text, Kind.UNSPENT))
        return notes

    def load(self, plan: Floats) -> None:
        """Set the variables, the Booleans that they stand for, and what each item earns."""
        x = self.variable_values(plan)
        set_values(self._variables + self._earned, np.append(x, self._terms.values(x)))
        for boolean in self._pyomo.component_data_objects(pyo.BooleanVar):
            binary = boolean.get_associated_binary()
            if id(binary) in self._columns and not boolean.fixed:
                boolean.set_value(bool(binary.value))

    def load_duals(self, plan: Floats) -> None:
        """Fill an importing ``dual`` suffix with the objective's rise with each row's limit."""
        suffix = self._pyomo.component("dual")
        if not (isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled()):
            return
        from sigmodel.model.prices import row_duals

        written = self.stated.as_stated
        duals = self.sign * row_duals(written, plan[: len(written.variables)]) + 0.0
        suffix.clear_all_values()
        for constraint, dual in zip(self._constraints, duals.tolist(), strict=False):
            if np.isfinite(dual):
                suffix[constraint] = dual

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self._variables)
            self._variables.append(variable)
        return self._columns[id(variable)]

    def _row(
        self, label: str, pairs: list[tuple[Any, float]], constant: float, constraint: Any = None
    ) -> Row:
        """Return a constraint as a row, or without one the row that sets an expression to 0."""
        lower, upper = (0.0, 0.0) if constraint is None else stated_limits(constraint, label)
        terms = {self._column(v): a for v, a in pairs if id(v) not in self._returns}
        returns = tuple((self._returns[id(v)], a) for v, a in pairs if id(v) in self._returns)
        return Row(label, terms, lower - constant, upper - constant, constraint, returns)

    def _tying_rows(self) -> dict[int, Row]:
        """Return column − expression = 0, for each item whose column is not the user's own."""
        ties = {}
        for i, amount in enumerate(self._amounts):
            label = Note(f"the returns on {self._name(i)}", Kind.LIMIT, self._name(i))
            if not isinstance(amount, VarData):
                pairs, constant = linear_terms(amount, self._described(i))
                row = self._row(label, [(v, -a) for v, a in pairs], -constant)
                ties[i] = row._replace(terms={i: 1.0, **row.terms})
            elif (column := self._column(amount)) != i:
                ties[i] = Row(label, {i: 1.0, column: -1.0}, 0.0, 0.0)
        return ties

    def _name(self, column: int) -> str:
        is_item = column < len(self._amounts)
        return expression_name((self._amounts if is_item else self._variables)[column])

    def _described(self, column: int) -> str:
        is_expression = column < len(self._amounts) and (
            self._amounts[column] is not self._variables[column]
        )
        return f"the {'expression' if is_expression else 'variable'} {self._name(column)}"

    def _without_big_limit(self, row: Row) -> Row:
        """Write t + M·b ≤ M + 3.3 as t − M·(1 − b) ≤ 3.3, with 3.3 from the user's expression."""
        limit = row.upper if row.upper < np.inf else row.lower
        smallest = min(map(abs, [*row.terms.values(), *dict(row.returns).values()]), default=np.inf)
        if row.constraint is None or not _BIG * smallest < abs(limit) < np.inf:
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
        body = self._bodies[id(row.constraint)]
        _, constant = linear_terms(replace_expressions(body, at_tops), row.label)
        lower, upper = stated_limits(row.constraint, row.label)
        terms = {column: a for column, a in row.terms.items() if column not in tops}
        terms |= {self._complement(j, top): -row.terms[j] for j, top in tops.items()}
        return Row(row.label, terms, lower - constant, upper - constant, None, row.returns)

    def _complement(self, column: int, top: float) -> int:
        """Return the column of a whole number's distance from its upper limit."""
        if column not in self._complements:
            name = f"{top:g} - {self._variables[column].name}"
            span = top - float(self._written.low[column])
            distance = _own_variable(name, domain=pyo.Integers, bounds=(0, span))
            self._complements[column] = self._column(distance), top
        return self._complements[column][0]

    def _model_of(self, rows: list[Row]) -> Model:
        variables, count = self._variables, len(self._earned)
        limits: Floats = np.array([variable_limits(variable) for variable in variables])
        low, high = limits[:, 0], limits[:, 1]
        low[:count] = np.maximum(low[:count], self._joined("min"))
        high[:count] = np.minimum(high[:count], self._joined("max"))
        integer = np.array([variable.is_integer() and not variable.fixed for variable in variables])
        integer[:count] = False
        low, high = whole_limits(low, high, integer)
        if (crossed := low > high + 4 * ROUNDING * np.abs(high)).any():
            described = self._described(int(np.argmax(crossed)))
            raise InputError(f"the limits on {described} leave it no value.")
        least, step, cost = np.zeros(len(variables)), integer * 1.0, np.zeros(len(variables))
        least[:count], step[:count] = self._joined("min_active"), self._joined("step")
        if not self._terms.curves.is_continuous:  # each curve must know that it sees multiples
            source, shared = self._sources(), np.zeros(len(step))
            np.maximum.at(shared, source, step)
            step = np.where(step > 0, step, shared[source])
        objective, factors = self._objective, np.zeros(count)
        cost[list(objective.terms)] = list(objective.terms.values())
        factors[[i for i, _ in objective.returns]] = [a for _, a in objective.returns]
        return Model(
            Variables(low, np.maximum(low, high), step, least, self._name),
            self._terms,
            Objective(self.sign * cost, self.sign * factors, -self.sign * objective.lower),
            _as_matrix(rows, len(variables), count),
        )

    def _attached_terms(self) -> Terms:
        """Return all blocks' weighted curves, named after their variables."""
        seen: Counter[str] = Counter()
        names = []
        for name in map(self._name, range(len(self._earned))):
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
        curves = _concatenated([curve_array(table).take(rows) for table, rows in self._tables])
        return Terms(curves, self._joined("weight"), names.__getitem__)

    def _has_default_min(self) -> Bools:
        tables = self._tables
        return np.concatenate([np.full(len(i), item_table(t).has_default_min) for t, i in tables])

    def _joined(self, column: str) -> Floats:
        return np.concatenate([getattr(table, column)[rows] for table, rows in self._tables])


def _concatenated(arrays: list[CurveArray]) -> CurveArray:
    """Join arrays end to end. Items that share a kernel are still evaluated together."""
    kernels = list(dict.fromkeys(entry for array in arrays for entry in array.kernels))
    kinds = [np.array([kernels.index(entry) for entry in a.kernels])[a.kind] for a in arrays]
    columns = tuple(
        np.concatenate([a.columns[k] if k < len(a.columns) else np.zeros(len(a)) for a in arrays])
        for k in range(max(count for _, count in kernels))
    )
    return CurveArray(kernels, np.concatenate(kinds), columns)


def _own_variable(name: str, **domain: Any) -> Any:
    """Return a variable that is no part of the user's model."""
    variable = pyo.Var(name=name, **domain)
    variable.construct()
    return variable


def _as_matrix(rows: list[Row], count: int, items: int) -> Rows:
    """Return the rows over the columns, and then over the items' returns if any row holds one."""
    entries = [row.terms | {count + i: a for i, a in row.returns} for row in rows]
    starts = np.cumsum([0, *map(len, entries)])
    columns = np.array([column for row in entries for column in row], np.intp)
    values = np.array([value for row in entries for value in row.values()], float)
    width = count + items * any(row.returns for row in rows)
    matrix = sparse.csr_array((values, columns, starts), (len(rows), width))
    matrix.eliminate_zeros()
    lower, upper = np.array([(row.lower, row.upper) for row in rows], float).reshape(-1, 2).T
    return Rows(matrix, lower, upper, tuple(row.label for row in rows))
