"""Runs the outer approximation on a model."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel.model.model import Model
from sigmodel.model.program import Program
from sigmodel.problems.implied_bounds import propagate
from sigmodel.problems.outcome import GRACE, Outcome, Stop, StoppingCriteria
from sigmodel.problems.rows import Rows
from sigmodel.solvers.outer.polish import row_price
from sigmodel.solvers.outer.refine import close_gap
from sigmodel.solvers.outer.relaxations import solve_separable
from sigmodel.solvers.outer.search import Search

_MOST_PROBES, _PROBED_ENTRIES, _STEEP = 100, 500_000, 1e3


def solve(model: Model, criteria: StoppingCriteria) -> Outcome:
    """Return the best plan and bound."""
    program = Program.of_model(model)
    presolved = model.original is not None
    search = Search(with_implied_gates(program) if presolved else program, criteria)
    if not presolved:
        search.offer(np.where(program.switches, 0.0, program.least_served))
    for start in model.starts:
        search.offer(np.array(start))
    stop = None if presolved or model.objective.gross_gap else solve_separable(search)
    engine = None if stop is None else "branch-and-bound"
    if stop is None:
        stop, _ = close_gap(search)
    price = None
    timely = time.perf_counter() < criteria.deadline + 2 * GRACE and stop is not Stop.INTERRUPTED
    if search.plan is not None and model.budget is not None and timely:
        deadline = max(criteria.deadline, time.perf_counter() + 0.2)
        with suppress(KeyboardInterrupt):
            price = row_price(program, search.plan, len(program.rows) - 1, deadline)
    bound = max(search.bound, search.value) if search.bound < math.inf else None
    return Outcome(search.plan, stop, bound, price, engine)


def with_implied_gates(program: Program) -> Program:
    """Add t ≤ high·y where t starts steeply and y = 0 forces t = 0 through several rows.

    `gdp.hull` writes t = v + w, with a bound on each part. The search knows that an item is off
    only from a row that holds both t and y; without one, √t earns 3e-5 at a t of 1e-9.
    """
    stated, returns = program.restrictions, program.returns
    rows, count = stated.rows, len(returns)
    steep = (returns.low == 0) & (returns.slope(returns.low) * returns.high > _STEEP * returns.rise)
    binaries = np.flatnonzero(stated.integer & (stated.low == 0) & (stated.high == 1))
    if not steep.any():
        return program
    pairs: set[tuple[int, int]] = set()
    for y in binaries[: min(_MOST_PROBES, _PROBED_ENTRIES // (rows.matrix.nnz + 1))].tolist():
        high = stated.high.copy()
        high[y] = 0.0
        # If y = 0 breaks a row the limits are arbitrary, but then y = 1 and any gate holds.
        _, high = propagate(rows, stated.low, high, stated.integer)
        pairs.update((t, y) for t in np.flatnonzero(steep & (high[:count] == 0)).tolist())
    pairs -= set(zip(*(part.tolist() for part in program.gates), strict=True))
    if not pairs:
        return program
    item, gate = np.array(sorted(pairs)).T
    new = len(item)
    entries = np.append(np.ones(new), -returns.high[item])
    places = np.tile(np.arange(new), 2), np.append(item, gate)
    gates = sparse.csr_array((entries, places), (new, len(stated.low)))
    rows = Rows(
        sparse.csr_array(sparse.vstack([rows.matrix, gates])),
        np.append(rows.lower, np.full(new, -np.inf)),
        np.append(rows.upper, np.zeros(new)),
        (*rows.labels, *["an implied gate"] * new),
    )
    return replace(program, restrictions=replace(stated, rows=rows))
