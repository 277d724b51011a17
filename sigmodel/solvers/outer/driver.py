"""Solves any model: by the one-budget engine on parts of it if that is enough, else by MILPs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sigmodel.model.model import Model
from sigmodel.problems.outcome import GRACE, Outcome, Stop, StoppingCriteria
from sigmodel.solvers.outer.fine_steps import fine_columns, rounded, without_steps
from sigmodel.solvers.outer.normal_form import normal_form
from sigmodel.solvers.outer.refine import close_gap
from sigmodel.solvers.outer.relaxations import solve_separable
from sigmodel.solvers.outer.search import Search

ENGINE = "outer-approximation"
FAST_ENGINE = "branch-and-bound"

_JUMP_MARGIN = 1e-5  # of the amount at a jump: well above HiGHS's tolerances
_RELAXED_SHARE = 0.8  # of the time left, for the model with its fine steps continuous
_ROUNDING_SHARE = 0.01  # of the allowed gap, to which the best rounding is sought


def accepts(model: Model) -> bool:
    """Say whether this engine can solve a model, which it can if there is any term."""
    return len(model.terms) > 0


def solve(model: Model, criteria: StoppingCriteria, *, fast: bool = True) -> Outcome:
    """Maximise a model's objective.

    Parameters
    ----------
    model
        Its bounds and linear rows must keep each term's argument in a finite range.
    criteria
        When to stop.
    fast
        Whether the one-budget engine is tried first on parts of the model.

    Returns
    -------
    Outcome
        The variables, and a bound if one is proved. Without a plan it says only why it stopped.

    Raises
    ------
    InputError
        If nothing bounds an argument, or a curve is unusable on its range.
    """
    search = started_search(model, criteria)
    stop, engine = solve_separable(search) if fast else None, FAST_ENGINE
    if stop is None:
        stop, engine = _relax_fine_steps(search) or close_gap(search)[0], ENGINE
    if stop is Stop.STALLED and search.program.returns.open_ends.any():
        stop = _search_clear_of_jumps(search)
    program, plan = search.stated, search.plan
    proved = program.returns.proved
    if not proved and (stop is Stop.GAP_CLOSED or (stop is Stop.NO_PLAN and model.terms_in_rows)):
        stop = Stop.STALLED
    if plan is None:
        return Outcome(None, stop, engine=engine)
    bound = max(search.bound, search.value) if proved and search.bound < math.inf else None
    notes = search.doubts() if stop is Stop.STALLED else ()
    return Outcome(program.variables(plan), stop, bound, engine=engine, notes=notes)


def started_search(model: Model, criteria: StoppingCriteria) -> Search:
    """Return a search that has tried the least plan and the model's own starts."""
    program = normal_form(model)
    search, least = Search(program, criteria), np.clip(0.0, *program.limits)
    least[: len(program.returns)] = np.where(program.switches, 0.0, program.least_on)
    search.offer(least)
    for start in model.starts:
        search.offer(program.columns(start))
    return search


def _relax_fine_steps(search: Search) -> Stop | None:
    """Solve with the fine steps continuous, and round. Return a stop if that ends the search."""
    program, criteria = search.program, search.criteria
    if not (fine := fine_columns(program)).any():
        return None
    stage = replace(criteria.finer(0.5), deadline=criteria.share(_RELAXED_SHARE), progress=None)
    relaxed = solve(without_steps(program, fine), stage)
    if relaxed.stop is Stop.NO_PLAN and search.plan is None:
        search.tighten(-math.inf)
        return Stop.NO_PLAN
    if relaxed.amounts is not None:
        gap = _ROUNDING_SHARE * criteria.allowed(program.size(program.columns(relaxed.amounts)))
        search.offer(rounded(program, fine, relaxed.amounts, gap, criteria.share(0.5) + GRACE))
        search.tighten(math.inf if relaxed.bound is None else relaxed.bound)
    if search.is_closed:
        return Stop.GAP_CLOSED
    return Stop.INTERRUPTED if relaxed.stop is Stop.INTERRUPTED else None


def _search_clear_of_jumps(search: Search) -> Stop:
    """Find the best plan where the relaxations insist on one that only rounding lets past a jump.

    This leaves out the amounts just past each jump, so its bound is not kept.
    """
    clear = Search(
        replace(search.program, margin=_JUMP_MARGIN), replace(search.criteria, progress=None)
    )
    if search.plan is not None:
        clear.offer(search.plan)
    stop, _ = close_gap(clear)
    if clear.plan is not None:
        search.offer(clear.plan)
    if search.is_closed:
        return Stop.GAP_CLOSED
    return Stop.STALLED if stop in (Stop.GAP_CLOSED, Stop.NO_PLAN) else stop
