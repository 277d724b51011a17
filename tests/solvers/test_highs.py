"""The ways in which HiGHS can mislead a caller."""

import _thread
import math
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from sigmodel import InputError
from sigmodel.solvers.bridge.arrays import solve_pyomo
from sigmodel.solvers.highs import CoefficientError, HighsSession, UnboundedError


def line(coefficient=1.0):
    model = pyo.ConcreteModel()
    model.c = pyo.Param(mutable=True, initialize=coefficient, domain=pyo.Any)
    model.x = pyo.Var(bounds=(0, 10))
    model.unused = pyo.Var()
    model.row = pyo.Constraint(expr=model.c * model.x <= 2)
    model.objective = pyo.Objective(expr=model.x, sense=pyo.maximize)
    return model


def market_split(rows=5, columns=40):
    """A small MILP that no solver finishes soon, and in which plans are hard to find."""
    matrix = np.random.default_rng(0).integers(1, 100, (rows, columns))
    session = HighsSession()
    session.add_columns(np.ones(columns), 0, 1, integer=True)
    session.add_rows(matrix, matrix.sum(axis=1) // 2, matrix.sum(axis=1) // 2)
    return session


def after(seconds):
    return time.perf_counter() + seconds


@pytest.mark.parametrize("coefficient", [1e15, 1e-10, math.inf, math.nan])
def test_a_coefficient_that_highs_would_drop_is_refused(coefficient):
    with pytest.raises(CoefficientError):
        solve_pyomo(line(coefficient))
    session = HighsSession()
    session.add_rows(np.zeros((1, 0)), 2, math.inf)
    with pytest.raises(CoefficientError):
        session.add_columns([1], 0, 9, entries=[[coefficient]])
    session.add_columns([1], 0, 9, entries=[[4.0]])
    assert session.solve().objective == 0.5


def test_a_session_agrees_with_a_fresh_solve_after_each_change():
    rng = np.random.default_rng(0)
    matrix, cost, need = rng.uniform(1, 2, (4, 7)), rng.uniform(1, 2, 7), rng.uniform(1, 2, 4)
    high, session = np.full(7, 5.0), HighsSession()

    def agrees(rows, columns):
        limits = [(0, most) for most in high[:columns]]
        fresh = linprog(cost[:columns], -matrix[:rows, :columns], -need[:rows], bounds=limits)
        result = session.solve()
        assert result.x == pytest.approx(fresh.x)
        assert result.duals == pytest.approx(-fresh.ineqlin.marginals)

    session.add_columns(cost[:3], 0, 5)
    session.add_rows(matrix[:2, :3], need[:2], math.inf)
    agrees(2, 3)
    session.add_columns(cost[3:], 0, 5, entries=matrix[:2, 3:])
    agrees(2, 7)
    session.add_rows(matrix[2:], need[2:], math.inf)
    agrees(4, 7)
    cost[[5, 1]] = 0.1, 0.2
    session.set_costs([5, 1], cost[[5, 1]])
    agrees(4, 7)
    high[[5, 1]] = 0.1, 0.3
    session.set_bounds([5, 1], 0, high[[5, 1]])
    agrees(4, 7)
    need[[3, 0]] = 6, 5
    session.set_row_bounds([3, 0], need[[3, 0]], math.inf)
    agrees(4, 7)


def test_a_start_is_the_incumbent_of_a_search_that_finds_no_other():
    rng = np.random.default_rng(0)
    matrix, start = rng.integers(1, 100, (5, 40)), rng.integers(0, 2, 40)
    session = HighsSession()
    session.add_columns(np.ones(40), 0, 1, integer=True)
    session.add_rows(matrix, matrix @ start, matrix @ start)
    assert session.solve(start=start, mip_max_nodes=1).x == pytest.approx(start)


def test_fixed_variables_and_constants_count_and_a_product_is_refused():
    model = line()
    model.unused.fix(3)
    model.more = pyo.Constraint(expr=model.x + model.unused + 1 <= 5)
    model.objective.set_value(model.x + 2 * model.unused)
    assert solve_pyomo(model).objective == 7
    model.x.fix(2)
    assert solve_pyomo(model).stop == "no-plan"
    model.unfix_all_vars()
    model.product = pyo.Constraint(expr=model.x * model.unused <= 1)
    with pytest.raises(InputError, match="product must be linear"):
        solve_pyomo(model)


def test_the_default_gap_of_highs_does_not_apply():
    rng = np.random.default_rng(1)
    sizes = rng.integers(1000, 2000, 16)
    profits, capacity = 1000 * sizes + rng.integers(0, 40, 16), int(sizes.sum() // 2)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(16), domain=pyo.Binary)
    model.row = pyo.Constraint(
        expr=sum(int(s) * model.x[j] for j, s in enumerate(sizes)) <= capacity
    )
    earned = sum(int(p) * model.x[j] for j, p in enumerate(profits))
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    subsets = (np.arange(2**16)[:, None] >> np.arange(16)) & 1
    optimum = (subsets @ profits)[subsets @ sizes <= capacity].max()
    result = solve_pyomo(model)
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), abs=0.5)


def test_a_time_out_may_have_no_plan():
    result = market_split().solve(after(0.05))
    assert (result.stop, result.objective, result.x) == ("time-limit", None, None)


def test_unused_variables_stay_unset():
    model = line()
    solve_pyomo(model)
    assert (model.x.value, model.unused.value) == (2, None)


def test_a_misspelt_option_raises():
    with pytest.raises(ValueError, match="no option mip_gap"):
        solve_pyomo(line(), mip_gap=0.1)


def test_neither_a_limit_nor_the_clock_outlasts_a_solve():
    session = market_split()
    assert session.solve(after(0)).stop == "time-limit"
    assert session.solve(solve_relaxation=True).stop == "gap-closed"
    assert session.solve(after(1.2)).stop == "time-limit"
    session.set_bounds(0, 0, 0)
    assert session.solve(after(1.0), solve_relaxation=True).stop == "gap-closed"


def test_infeasible_and_unbounded_are_told_apart():
    model = line()
    model.x.setlb(3)
    assert solve_pyomo(model).stop == "no-plan"
    model = line(-1.0)
    model.x.setub(None)
    with pytest.raises(UnboundedError):
        solve_pyomo(model)


def test_ctrl_c_stops_a_solve_and_is_reported():
    session = market_split()
    # A background job starts with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.3, _thread.interrupt_main).start()
        assert session.solve(after(100)).stop == "interrupted"
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_solve_leaves_other_threads_their_output(capfd):
    session = market_split()
    threading.Timer(0.1, os.write, (1, b"heard")).start()
    session.solve(after(0.6))
    assert capfd.readouterr().out == "heard"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_and_a_users_own_threads_do_not_hang_a_solve():
    script = """
import os, highspy
from tests.solvers.test_highs import line, solve_pyomo
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 2)
own.maximize(own.addIntegral(ub=3))
assert solve_pyomo(line()).objective == 2
if (child := os.fork()) == 0:
    os._exit(solve_pyomo(line()).objective != 2)
assert os.waitpid(child, 0)[1] == 0
assert own.run() == highspy.HighsStatus.kOk
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)


def test_a_model_file_with_constraints_is_solved_without_pyomo():
    command = [sys.executable, "-X", "importtime", "-m", "sigmodel", "solve"]
    run = subprocess.run(
        [*command, "models/marketing-plan.toml"], capture_output=True, text=True, check=True
    )
    assert "highspy" in run.stderr
    assert "pyomo" not in run.stderr


def test_an_abandoned_session_leaves_highs_alone(monkeypatch):
    session, released, runs = market_split(), threading.Event(), []
    monkeypatch.setattr("highspy.Highs.run", lambda _: (runs.append(1), released.wait(20)))
    try:
        assert session.solve(after(0)).stop == "time-limit"
        session.add_columns([1], 0, 1)
        assert session.solve().stop == "time-limit"
    finally:
        released.set()
    assert session.abandoned
    assert (len(runs), session._highs.getNumCol()) == (1, 40)
