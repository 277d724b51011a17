"""Writes a model as a `Program` with the same plans and the same objective.

- A term in no row is an item with g = d·y, where d is its coefficient in the objective.
- A term in a row gets a column v in place of y. If a row or the objective gains from a high v, an
  item with g = y and the link v ≤ g is added; if from a low v, one with g = −y and −v ≤ g. With
  both, v = y. With one, moving v to y keeps every row and loses nothing.
- A continuous variable is the amount of the first item that has it as its argument. Any other
  item's amount is tied to its argument by a row.
- A multiple of a step is step·k for a whole number k.
- A variable that has a min_active or is counted, but is no item's argument, gets an item g = 0.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel._common.errors import InputError
from sigmodel.model.model import Model
from sigmodel.model.presolve import without_big_m
from sigmodel.problems.implied_bounds import implied_limits, limits_by_lps, propagate, whole_limits
from sigmodel.problems.rows import Matrix, Rows
from sigmodel.problems.steps import onto_threshold
from sigmodel.problems.terms import Terms
from sigmodel.solvers.outer.program import Links, Program
from sigmodel.solvers.outer.returns import Returns

_PADDING = 1e-6  # of a term's spread, on the limits of its v: the extremes are found numerically
_STEEP = 1e3  # a slope at 0 of this many times the mean turns a solver's tolerance into returns
_MOST_PROBES, _PROBED_ENTRIES = 100, 500_000  # binaries, and binaries × entries: under a second
_FAR = 1e6  # whole steps, or times what all the terms can earn
_MOST_LPS, _LP_ENTRIES = 20, 100_000  # columns limited by LPs, and columns × entries


def normal_form(model: Model, within: tuple[Floats, Floats] | None = None) -> Program:
    """Return the program, or the part of it ``within`` limits on its columns.

    Raises
    ------
    InputError
        If nothing bounds a term's argument.
    """
    variables, terms, size = model.variables, model.terms, len(model.variables)
    term, factor, in_rows = _oriented_terms(model)
    argument = sparse.eye_array(len(terms), size) if terms.argument is None else terms.argument
    argument = sparse.csr_array(argument)[term]
    argument.eliminate_zeros()
    offset = np.zeros(len(term)) if terms.offset is None else terms.offset[term]

    counted = np.full(size, variables.max_nonzero is not None)
    counted &= True if variables.counted is None else variables.counted
    bare = np.flatnonzero(
        (counted | (variables.min_active > 0)) & (_first_items(argument, offset) < 0)
    )
    argument = sparse.vstack([argument, _picks(bare, size)], format="csr")
    offset, factor = (np.append(part, np.zeros(len(bare))) for part in (offset, factor))
    count, first = len(offset), _first_items(argument, offset)

    # The columns: the items, the variables that are no item's amount, and the values.
    apart = np.flatnonzero((first < 0) | (variables.step > 0))
    valued, whole = np.flatnonzero(in_rows), variables.step[apart] > 0
    step, width = np.where(whole, variables.step[apart], 1.0), count + len(apart) + len(valued)
    column, multiple = first.copy(), np.ones(size)
    column[apart], multiple[apart] = count + np.arange(len(apart)), step
    value_column = width - len(valued) + np.cumsum(in_rows) - 1
    to_variables, to_values = _picks(column, width, multiple), _picks(value_column[valued], width)
    no_values = sparse.csr_array((len(valued), size))
    spanned = sparse.vstack([argument, _picks(apart, size, 1 / step), no_values], format="csr")
    shift = np.append(offset, np.zeros(width - count))

    tied = np.setdiff1d(np.arange(count), column)
    least, most, moves = _allowed_limits(model)
    # The coefficient of a variable that is held at 0 would only spoil its rows' scale.
    matrix = model.rows.matrix[:, :size] @ _picks(column, width, multiple * moves)
    if len(valued):
        matrix = matrix + model.rows.matrix[:, size + valued] @ to_values
    ties = _picks(tied, width) - argument[tied] @ to_variables
    rows = _extended(replace(model.rows, matrix=matrix), ties, offset[tied], offset[tied])
    cost = model.objective.linear @ to_variables + model.objective.terms[valued] @ to_values

    low, high = _image(spanned, shift, least, most)
    integer = np.concatenate([np.zeros(count, bool), whole, np.zeros(len(valued), bool)])
    if within is not None:
        low, high = np.maximum(low, within[0]), np.minimum(high, within[1])
    low, high = whole_limits(low, high, integer)
    low[width - len(valued) :], high[width - len(valued) :] = -np.inf, np.inf
    min_active, is_counted, has_item = np.zeros(count), np.zeros(count, bool), first >= 0
    min_active[first[has_item]] = variables.min_active[has_item]
    is_counted[first[has_item]] = counted[has_item]

    def name(i: int) -> str:
        return terms.name(int(term[i])) if i < len(term) else variables.name(bare[i - len(term)])

    source = np.append(term, np.zeros(len(bare), np.intp))
    items = Terms(terms.curves.take(source), factor * terms.weight[source], name)
    top = high.copy()
    top[column] = np.minimum(high[column], model.implied_max / multiple + (variables.step > 0))
    # A tiny coefficient on an unlimited column would void its row. Twice the limit never binds.
    unlimited = (high == np.inf) & (np.arange(width) >= count)
    high[unlimited] = np.where(integer, np.ceil(2 * top), 2 * top)[unlimited].clip(0.0)
    idle = (items.weight == 0) & (cost[:count] <= 0) & (low[:count] >= 0)
    left, right = _ranges(rows, low, top, idle, min_active, tied)
    if not (bounded := np.isfinite(right - left)).all():
        unbounded = name(int(np.argmin(bounded)))
        raise InputError(f"nothing bounds {unbounded}: give it a bound or a constraint.")
    if not items.curves.is_continuous:  # rows imply these limits only to their rounding
        ends = onto_threshold(items.curves, np.array([left, right]))
        if terms.argument is None:  # otherwise these limits are rounded sums too
            ends = np.clip(ends, np.minimum(left, low[:count]), np.maximum(right, high[:count]))
        left, right = ends
    returns = Returns.of(items, left, right, left[source])

    linked = np.flatnonzero(in_rows[term])
    sign, v = factor[linked], value_column[term[linked]]
    if len(linked):
        padding = (_PADDING * returns.spread + 2 * returns.allowance)[linked]
        ends = sign * np.array(returns.extremes)[:, linked]
        low[v], high[v] = ends.min(axis=0) - padding, ends.max(axis=0) + padding
    if len(linked) or within is not None:
        # A column that is always 0 has no unit, and any given to it could void its rows.
        matters = ((low != 0) | (high != 0)).astype(float)
        matrix = sparse.csr_array(rows.matrix @ sparse.diags_array(matters)).sorted_indices()
        rows, cost = replace(rows, matrix=matrix), cost * matters
        # Only now that the values have limits can a big M beside them be cut.
        limits = np.append(left, low[count:]), np.append(right, high[count:])
        rows, _ = without_big_m(rows, *limits, integer)
        rows.matrix.eliminate_zeros()
        low, high = _limited(rows, low, high, limits, integer)
    links = Links(linked, v, _picks(v, width, sign))
    domain = low, high, integer, min_active, is_counted
    program = Program(model, returns, rows, links, cost, *domain, to_variables, (spanned, shift))
    return _with_implied_variable_bounds(_with_far_limits(program))


def _allowed_limits(model: Model) -> tuple[Floats, Floats, Bools]:
    """Return the variables' limits at whole steps, and which of them are not held at 0."""
    domain = model.domain
    low = np.where(domain.min_active > 0, np.maximum(domain.low, 0.0), domain.low)
    low, high = np.minimum(low, domain.high), domain.high
    if not (domain.step.any() or domain.min_active.any()):
        return low, high, np.ones(len(low), bool)
    first, last = domain.above(low), domain.below(high)
    whole = (domain.step > 0) & (first <= last)
    low, high = np.where(whole, np.clip([first, last], low, high), [low, high])
    held = (low == 0) & (2 * model.implied_max < np.maximum(domain.step, domain.min_active))
    return low, np.where(held, 0.0, high), ~held


def _oriented_terms(model: Model) -> tuple[Ints, Floats, Bools]:
    """Return each item's term and the factor g/y, and which terms stand in rows."""
    rows, d = model.rows, model.objective.terms
    entries = rows.matrix[:, len(model.variables) :].tocoo()

    def limited(if_positive: Floats, if_negative: Floats) -> Bools:
        limit = np.where(entries.data > 0, if_positive[entries.row], if_negative[entries.row])
        return np.asarray(np.bincount(entries.col, np.isfinite(limit), len(d)) > 0)

    in_rows = np.bincount(entries.col, minlength=len(d)) > 0
    above, below = limited(rows.lower, rows.upper), limited(rows.upper, rows.lower)
    above, below = above | (d > 0), below | (d < 0)
    both = np.flatnonzero(in_rows & above & below)
    factor = np.where(in_rows, np.where(above, 1.0, -1.0), d)
    return np.append(np.arange(len(d)), both), np.append(factor, -np.ones(len(both))), in_rows


def _first_items(argument: Matrix, offset: Floats) -> Ints:
    """For each variable, the first item whose argument is just that variable, or −1."""
    single = np.flatnonzero((np.diff(argument.indptr) == 1) & (offset == 0))
    plain = single[argument.data[argument.indptr[single]] == 1]
    variable, position = np.unique(argument.indices[argument.indptr[plain]], return_index=True)
    first = np.full(argument.shape[1], -1)
    first[variable] = plain[position]
    return first


def _picks(column: Ints, width: int, entry: Floats | None = None) -> Matrix:
    """Return a matrix with one entry in each row, by default 1."""
    entry = np.ones(len(column)) if entry is None else entry
    return sparse.csr_array((entry, column, np.arange(len(column) + 1)), (len(column), width))


def _extended(rows: Rows, matrix: Matrix, lower: Floats, upper: Floats) -> Rows:
    """Append rows. They need no labels, since conflicts are explained on the model."""
    stacked = sparse.csr_array(sparse.vstack([rows.matrix, matrix], format="csr"))
    stacked.sort_indices()
    return Rows(stacked, np.append(rows.lower, lower), np.append(rows.upper, upper), ())


def _image(matrix: Matrix, shift: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the limits of matrix @ x + shift for low ≤ x ≤ high."""
    entries = matrix.tocoo()
    ends = entries.data * np.array([low, high])[:, entries.col]
    least, most = (np.bincount(entries.row, e, len(shift)) + shift for e in np.sort(ends, axis=0))
    return least, most


def _ranges(
    rows: Rows, low: Floats, high: Floats, idle: Bools, min_active: Floats, tied: Ints
) -> tuple[Floats, Floats]:
    """Return limits on the items that some optimal plan keeps, finite if the rows imply that.

    An ``idle`` item gains nothing by rising, so it stays at its least unless a row needs it.
    """
    count, entries = len(idle), rows.matrix.tocoo()
    limit = np.where(entries.data > 0, rows.lower[entries.row], rows.upper[entries.row])
    idle = idle & (np.bincount(entries.col, np.isfinite(limit), len(low))[:count] == 0)
    left, is_item = low[:count].copy(), np.arange(len(low)) < count
    least = np.where(left > 0, np.maximum(left, min_active), left)
    high = np.append(np.where(idle, np.minimum(least, high[:count]), high[:count]), high[count:])
    low, high = implied_limits(rows, low, high, is_item)
    if (low[:count] == -np.inf).any():
        low = -implied_limits(replace(rows, matrix=-rows.matrix), -high, -low, is_item)[1]
    derived = np.union1d(tied, np.flatnonzero(left == -np.inf))
    left[derived] = low[derived]
    return left, high[:count]


def _limited(
    rows: Rows, low: Floats, high: Floats, limits: tuple[Floats, Floats], integer: Bools
) -> tuple[Floats, Floats]:
    """Give an unlimited column a limit that the values imply, so far out that it never binds."""
    least, most = propagate(rows, *limits)
    sizes = np.abs([least, most])
    beyond = np.where(sizes < np.inf, sizes, 0.0).max(axis=0)
    least, most = whole_limits(least - beyond, most + beyond, integer)
    return np.where(low == -np.inf, least, low), np.where(high == np.inf, most, high)


def _with_far_limits(program: Program) -> Program:
    """Limit the columns that can go very far, where only several rows together hold them.

    Over 1e12 units, a gain for each that is within HiGHS's tolerance is no longer negligible.
    """
    if np.isfinite([program.low[program.others], program.high[program.others]]).all():
        return program
    low, high = program.implied_limits
    gains = np.isinf(np.where(program.cost > 0, high, low)) * np.abs(program.cost)
    far = program.integer & (high - low == np.inf) & (program.extents > _FAR)
    far |= gains * program.extents > _FAR * program.returns.spread.sum()
    if not far.any():
        return program
    columns = np.flatnonzero(far)[: min(_MOST_LPS, _LP_ENTRIES // (program.rows.matrix.nnz + 1))]
    least, most = limits_by_lps(program.rows, columns, low, high)
    low, high = _limited(program.rows, program.low, program.high, (least, most), program.integer)
    return replace(program, low=low, high=high)


def _with_implied_variable_bounds(program: Program) -> Program:
    """Add t ≤ high·y where t starts steeply and y = 0 forces t = 0 through several rows.

    `gdp.hull` writes t = v + w, with a bound on each part. The search knows that an item is off
    only from a row that holds both t and y; without one, √t earns 3e-5 at a t of 1e-9.
    """
    returns, rows, width = program.returns, program.rows, len(program.cost)
    binaries = np.flatnonzero(program.integer & (program.low == 0) & (program.high == 1))
    if not len(binaries):
        return program
    steep = returns.slope(returns.low) * returns.high > _STEEP * returns.spread
    steep &= returns.low == 0
    probes = min(_MOST_PROBES, _PROBED_ENTRIES // (rows.matrix.nnz + 1)) if steep.any() else 0
    pairs: set[tuple[int, int]] = set()
    for y in binaries[:probes].tolist():
        high = program.high.copy()
        high[y] = 0.0
        # If y = 0 breaks a row the limits are arbitrary, but then y = 1 and the new row holds.
        _, high = propagate(rows, program.low, high, program.integer)
        pairs.update((t, y) for t in np.flatnonzero(steep & (high[: len(steep)] == 0)).tolist())
    pairs -= set(zip(*(part.tolist() for part in program.variable_upper_bounds), strict=True))
    if not pairs:
        return program
    item, indicator = np.array(sorted(pairs)).T
    matrix = _picks(item, width) - _picks(indicator, width, returns.high[item])
    limits = np.full(len(item), -np.inf), np.zeros(len(item))
    return replace(program, rows=_extended(rows, matrix, *limits))
