"""Names a small set of constraints and limits that cannot all hold.

This is an irreducible infeasible subsystem of the model as it was stated. The linear rows are tried
first, by MILPs. If they can all hold, each subset of the rows goes to the outer approximation.
Either way, every conflict that is named is proved.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, Note
from sigmodel._common.summary import cell_text
from sigmodel.model.model import Model, Objective
from sigmodel.model.scaling import column_units
from sigmodel.problems.implied_bounds import implied_limits
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.problems.rows import Matrix, Rows
from sigmodel.solvers import outer
from sigmodel.solvers.linear import LinearModel

_COLUMN_KINDS = ("min", "max", "min_active")
_MOST_SINGLED_OUT = 200  # limits of one kind; more are kept or dropped together
_MOST_NAMED = 5
# A subset with terms that is not decided in this share of the time left, or these seconds, holds.
_TRIAL_SHARE, _LONGEST_TRIAL = 0.1, 1.0
_NOTICEABLE = 1e-4  # of the smallest limit: a row passed by this much may hide a conflict


class _Part(NamedTuple):
    """One side of a row, limits of one kind on some columns, or the cap on items served."""

    kind: str
    positions: tuple[int, ...] = ()


def explain(model: Model, stop: Stop, criteria: StoppingCriteria) -> Outcome:
    """Return the outcome of a search that ended with no plan."""
    conflict: tuple[Note, ...] = ()
    if stop is Stop.NO_PLAN:
        conflict = find_conflict(model, criteria.deadline)
    if stop is Stop.NO_PLAN and not conflict and model.terms_in_rows:
        conflict = _conflict_with_terms(model.as_stated, criteria)
    if stop in (Stop.NO_PLAN, Stop.STALLED) and not conflict:
        # A huge budget sets a scale on which the rows' own limits are lost in the tolerances.
        conflict = conflict_at_any_budget(model, criteria.deadline)
    return no_plan(Stop.NO_PLAN if conflict else stop, conflict)


def no_plan(stop: Stop, conflict: tuple[Note, ...] = ()) -> Outcome:
    """Say why there is no plan."""
    text = "These cannot all hold:" if conflict else "The constraints and limits cannot all hold."
    if stop is not Stop.NO_PLAN:
        text = "No plan was found before the search stopped, and none is proved impossible."
    return Outcome(None, stop, notes=(Note(text, Kind.NO_PLAN),), conflict=conflict)


def conflict_at_any_budget(model: Model, deadline: float) -> tuple[Note, ...]:
    """Describe restrictions that conflict with the budget left out, if any are proved to."""
    return find_conflict(model.as_stated.without_budget(), deadline)


def hidden_conflict(model: Model, x: Floats, deadline: float) -> tuple[Note, ...]:
    """Describe a conflict that a plan escapes only through the rounding of its huge terms.

    At amounts of 1e18, x − y = 64 is 0 to within rounding, so it passes x − y ≤ 0 and x − y ≥ 1.
    """
    rows = model.as_stated.without_budget().linear_rows
    x = x[: rows.matrix.shape[1]]
    total, sizes = rows.matrix @ x, np.abs(np.append(rows.lower, rows.upper))
    over = np.maximum(total - rows.upper, rows.lower - total).max(initial=0.0)
    if over <= _NOTICEABLE * sizes[sizes > 0].min(initial=np.inf):
        return ()
    return conflict_at_any_budget(model, deadline)


def find_conflict(model: Model, deadline: float) -> tuple[Note, ...]:
    """Describe restrictions that conflict. Time permitting, no row can be left out of them."""
    model = model.as_stated
    oracle = _Oracle(model, deadline)
    rows = model.linear_rows
    parts = [_Part(kind, tuple(np.flatnonzero(has).tolist())) for kind, has in oracle.has.items()]
    parts = [part for part in parts if part.positions]
    parts += [_Part("max_served")] * (model.variables.max_nonzero is not None)
    parts += _row_sides(rows)
    if not oracle.conflicts(parts):
        return ()
    parts = _irreducible([], parts, oracle.conflicts)

    kept = [part for part in parts if part.kind not in _COLUMN_KINDS]
    used = [part.positions[0] for part in kept if part.positions]
    involved = set(rows.matrix[np.array(used, np.intp)].indices.tolist())
    singles = []
    for kind, positions in (part for part in parts if part.kind in _COLUMN_KINDS):
        if used and _Part("max_served") not in kept:
            positions = tuple(i for i in positions if i in involved)
        few = len(positions) <= _MOST_SINGLED_OUT
        singles += [_Part(kind, (i,)) for i in positions] if few else [_Part(kind, positions)]
    if singles and oracle.conflicts(kept + singles):
        parts = kept + _irreducible(kept, singles, oracle.conflicts)
    return _described(model, rows, parts)


def _conflict_with_terms(model: Model, criteria: StoppingCriteria) -> tuple[Note, ...]:
    """Describe rows that conflict within the variables' limits, given that all of them do."""
    rows, variables = model.rows, model.variables
    nothing = Objective(np.zeros(len(variables)), np.zeros(len(model.terms)))
    interrupted = False

    def conflicts(parts: Sequence[_Part]) -> bool:
        nonlocal interrupted
        if interrupted or criteria.expired:
            return False
        some = _only_rows(rows, parts)
        relaxed = Model(variables, model.terms, nothing, some)
        seconds = min(_TRIAL_SHARE * criteria.seconds_left, _LONGEST_TRIAL)
        try:
            stop = outer.solve(
                relaxed, StoppingCriteria(deadline=time.perf_counter() + seconds)
            ).stop
        except InputError:  # these rows leave a term's argument unbounded
            return False
        except KeyboardInterrupt:
            stop = Stop.INTERRUPTED
        interrupted = stop is Stop.INTERRUPTED
        return stop is Stop.NO_PLAN

    parts = _irreducible([], _row_sides(rows), conflicts)
    return *_described(model, rows, parts), Note("the variables' limits", Kind.LIMIT)


def _row_sides(rows: Rows) -> list[_Part]:
    lower = [_Part("lower", (i,)) for i in np.flatnonzero(rows.lower > -np.inf).tolist()]
    return lower + [_Part("upper", (i,)) for i in np.flatnonzero(rows.upper < np.inf).tolist()]


def _only(parts: Sequence[_Part], kind: str, values: Floats, otherwise: Floats | float) -> Floats:
    chosen = np.zeros(len(values), bool)
    chosen[[i for part in parts if part.kind == kind for i in part.positions]] = True
    return np.where(chosen, values, otherwise)


def _only_rows(rows: Rows, parts: Sequence[_Part]) -> Rows:
    lower, upper = (
        _only(parts, "lower", rows.lower, -np.inf),
        _only(parts, "upper", rows.upper, np.inf),
    )
    limited = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    return Rows(rows.matrix, lower, upper, rows.labels).take(limited)


def _irreducible(
    base: list[_Part], parts: list[_Part], conflicts: Callable[[Sequence[_Part]], bool]
) -> list[_Part]:
    """Return a least subset of the parts that conflicts with the base (Junker's QuickXplain)."""
    if len(parts) <= 1:
        return parts
    first, second = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    if conflicts(base + first):
        return _irreducible(base, first, conflicts)
    second = _irreducible(base + first, second, conflicts)
    return (
        second
        if conflicts(base + second)
        else _irreducible(base + second, first, conflicts) + second
    )


class _Oracle:
    """Says whether some of the restrictions are proved to conflict."""

    def __init__(self, model: Model, deadline: float) -> None:
        self.variables = variables = model.variables
        self.rows, self.criteria = model.linear_rows, StoppingCriteria(deadline=deadline)
        # That an amount is not negative is no limit worth naming.
        amounts = np.arange(len(variables)) < (len(model.terms) if model.terms.separable else 0)
        self.floor = np.where(amounts & (variables.low >= 0), 0.0, -np.inf)
        self.has = {
            "min": variables.low > self.floor,
            "max": variables.high < np.inf,
            "min_active": variables.min_active > 0,
        }
        self.interrupted = False

    def conflicts(self, parts: Sequence[_Part]) -> bool:
        if self.interrupted or self.criteria.expired:
            return False
        try:
            model = self._model(parts)
            stop = Stop.NO_PLAN if model is None else model.solve(self.criteria.deadline).stop
        except KeyboardInterrupt:
            stop = Stop.INTERRUPTED
        self.interrupted = stop is Stop.INTERRUPTED
        return stop is Stop.NO_PLAN

    def _model(self, parts: Sequence[_Part]) -> LinearModel | None:
        """Return a MILP that has a solution if the parts allow a plan; None if limits cross."""
        stated, rows, only = self.variables, _only_rows(self.rows, parts), partial(_only, parts)
        low, high = only("min", stated.low, self.floor), only("max", stated.high, np.inf)
        if (low > high).any():
            return None
        least = only("min_active", stated.min_active, 0.0)
        most_served = stated.max_nonzero if _Part("max_served") in parts else None
        counted = (low >= 0) & (most_served is not None)
        if stated.counted is not None:
            counted &= stated.counted
        return _feasibility(rows, (low, high), stated.step, least, counted, most_served)


def _feasibility(
    rows: Rows,
    limits: tuple[Floats, Floats],
    step: Floats,
    least: Floats,
    counted: Bools,
    most_served: int | None,
) -> LinearModel:
    """Give a binary to each semi-continuous or counted column, unless it is unbounded above."""
    (low, high), integer, switched = limits, step > 0, counted | (least > 0)
    floor, ceiling = implied_limits(rows, low, high, np.zeros(len(low), bool))
    units = column_units(rows, low, np.where(ceiling > low, ceiling, high), integer)
    units = np.where(integer, step, units)
    forced = floor > 0
    on = np.flatnonzero(switched & ((ceiling < np.inf) | forced))
    picked: Matrix = sparse.eye_array(len(low), format="csr")[on] @ sparse.diags_array(units)
    top = np.where(forced, 0.0, ceiling)[on]
    blocks: list[list[Matrix]] = [
        [rows.matrix @ sparse.diags_array(units), sparse.csr_array((len(rows), len(on)))],
        [picked, sparse.diags_array(-top)],
        [-picked, sparse.diags_array(least[on])],
        [sparse.csr_array((1, len(low))), sparse.csr_array(counted[None, on].astype(float))],
    ]
    upper = [rows.upper, np.where(forced[on], np.inf, 0.0), np.zeros(len(on))]
    return LinearModel(
        cost=np.zeros(len(low) + len(on)),
        offset=0.0,
        matrix=sparse.csr_array(sparse.block_array(blocks)),
        lower=np.append(rows.lower, np.full(2 * len(on) + 1, -np.inf)),
        upper=np.concatenate([*upper, [np.inf if most_served is None else most_served]]),
        low=np.append(low / units, forced[on]),
        high=np.append(high / units, np.ones(len(on))),
        integer=np.append(integer, np.ones(len(on), bool)),
    )


def _described(model: Model, rows: Rows, parts: Sequence[_Part]) -> tuple[Note, ...]:
    lines = []
    for kind, positions in parts:
        if kind in ("lower", "upper"):
            side, limit = ("least", rows.lower) if kind == "lower" else ("most", rows.upper)
            row = positions[0]
            text = f"{rows.labels[row]}: at {side} {cell_text(limit[row])}"
            if (line := rows.describe(row, text)).kind is not Kind.LIMIT:  # else a definition
                lines.append(line)
        elif kind == "max_served":
            lines.append(Note(f"max_served: {model.variables.max_nonzero:,}", Kind.LIMIT))
    limits = model.variables.low, model.variables.high, model.variables.min_active
    for kind, values in zip(_COLUMN_KINDS, limits, strict=True):
        columns = sorted(i for part in parts if part.kind == kind for i in part.positions)
        names = [model.variables.name(i) for i in columns[:_MOST_NAMED]]
        if len(columns) > _MOST_NAMED:
            listed, more = ", ".join(map(repr, names)), len(columns) - len(names)
            lines.append(Note(f"{kind} of {listed} and {more:,} more", Kind.LIMIT))
        else:
            lines += [
                Note(f"{kind} of {name!r}: {cell_text(values[i])}", Kind.LIMIT, name)
                for name, i in zip(names, columns, strict=True)
            ]
    return tuple(lines)
