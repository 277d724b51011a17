"""The ways in which HiGHS, or Pyomo's interface to it, can mislead a caller."""

import _thread
import math
import os
import subprocess
import sys
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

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
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), domain=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for row in matrix.tolist():
        model.rows.add(sum(a * model.x[j] for j, a in enumerate(row)) == sum(row) // 2)
    model.objective = pyo.Objective(expr=sum(model.x.values()))
    return model


@pytest.mark.parametrize("coefficient", [1e15, 1e-10, math.inf, math.nan])
def test_a_coefficient_that_highs_would_drop_is_refused(coefficient):
    with pytest.raises(CoefficientError):
        HighsSession(line(coefficient)).solve()
    session = HighsSession(line())
    session.solve()
    session.model.c.set_value(coefficient)
    with pytest.raises(CoefficientError):
        session.solve()
    session.model.c.set_value(4.0)
    assert session.solve().objective == 0.5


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
    result = HighsSession(model).solve()
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), abs=0.5)


def test_a_time_out_may_have_no_plan_and_loads_nothing():
    model = market_split()
    result = HighsSession(model).solve(seconds=0.05)
    assert (result.stop, result.objective, model.x[0].value) == ("time-limit", None, None)


def test_unused_variables_stay_unset():
    model = line()
    HighsSession(model).solve()
    assert (model.x.value, model.unused.value) == (2, None)


def test_a_misspelt_option_raises():
    with pytest.raises(ValueError, match="no option mip_gap"):
        HighsSession(line()).solve(options={"mip_gap": 0.1})


def test_neither_a_limit_nor_the_clock_outlasts_a_solve():
    session = HighsSession(market_split())
    assert session.solve(seconds=0).stop == "time-limit"
    assert session.solve(relax=True).stop == "gap-closed"
    assert session.solve(seconds=1.2).stop == "time-limit"
    session.model.x[0].setub(0)
    assert session.solve(seconds=1.0, relax=True).stop == "gap-closed"


def test_infeasible_and_unbounded_are_told_apart():
    model = line()
    model.x.setlb(3)
    assert HighsSession(model).solve().stop == "no-plan"
    model = line(-1.0)
    model.x.setub(None)
    with pytest.raises(UnboundedError):
        HighsSession(model).solve()


def test_ctrl_c_stops_a_solve_and_is_reported():
    session = HighsSession(market_split())
    threading.Timer(0.3, _thread.interrupt_main).start()
    assert session.solve(seconds=100).stop == "interrupted"


def test_a_solve_leaves_other_threads_their_output(capfd):
    session = HighsSession(market_split())
    threading.Timer(0.1, os.write, (1, b"heard")).start()
    session.solve(seconds=0.6)
    assert capfd.readouterr().out == "heard"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_and_a_users_own_threads_do_not_hang_a_solve():
    script = """
import os, highspy
from sigmodel.solvers.highs import HighsSession
from tests.milp.test_highs import line
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 2)
own.maximize(own.addIntegral(ub=3))
assert HighsSession(line()).solve().objective == 2
if (child := os.fork()) == 0:
    os._exit(HighsSession(line()).solve().objective != 2)
assert os.waitpid(child, 0)[1] == 0
assert own.run() == highspy.HighsStatus.kOk
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
