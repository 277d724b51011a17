"""Whole numbers with so many values that HiGHS cannot see one step of them.

They are solved as if continuous, which gives a bound. A small MILP then rounds that plan, with each
column counted from where it is, so that a step is of order 1.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.model.model import Model
from sigmodel.solvers.linear import LinearModel
from sigmodel.solvers.outer.polish import limits_around
from sigmodel.solvers.outer.program import Program

_MANY_STEPS = 1e6  # in a range; rounding then loses about the default gap, or less
_REACH, _MOST_NODES = 50.0, 200  # of the MILP: the steps that a column may move, and its nodes
_LEAST_SHARE = 1e-6  # of its terms, against which a row is measured: they are rounded to 1e-16


def fine_columns(program: Program) -> Bools:
    """Mark the whole numbers that have very many values."""
    if not program.integer.any():
        return program.integer
    low, high = program.implied_limits
    return program.integer & (high - low > _MANY_STEPS) & (high - low < np.inf)


def without_steps(program: Program, fine: Bools) -> Model:
    """Return the program's model with those whole numbers continuous."""
    model = program.model
    step = np.where(abs(program.to_variables) @ fine > 0, 0.0, model.variables.step)
    variables = replace(model.variables, step=step)
    return replace(model, variables=variables, original=None, standard_form=None)


def rounded(
    program: Program, fine: Bools, variables: Floats, gap: float, deadline: float
) -> Floats:
    """Return columns near some variables, whole where ``fine``, that keep the rows if any do."""
    returns, rows, links = program.returns, program.rows, program.links
    count, continuous = len(returns), replace(program, integer=program.integer & ~fine)
    low, high = limits_around(continuous, continuous.columns(variables), *program.limits)
    x, widths = program.columns(variables), np.subtract(*program.implied_limits[::-1])
    units = np.append(widths[:count], program.units[count:]) / widths[fine].min()
    units[fine | (units == 0)] = 1.0
    slopes = returns.slope(x[:count])
    slopes = np.where(np.abs(slopes) * units[:count] <= returns.spread, slopes, 0.0)
    on_items = sparse.csr_array(
        (slopes[links.item], (np.arange(len(links.item)), links.item)), links.matrix.shape
    )
    matrix = sparse.vstack([rows.matrix, links.matrix - on_items]) @ sparse.diags_array(units)
    rises = program.cost.copy()
    rises[:count] += slopes * program.in_objective
    total, unmoved = rows.matrix @ x, np.zeros(len(links.item))
    found = LinearModel(
        cost=rises * units,
        offset=0.0,
        matrix=sparse.csr_array(matrix),
        lower=np.append(rows.lower - total, unmoved),
        upper=np.append(rows.upper - total, unmoved),
        low=np.clip((low - x) / units, -_REACH, _REACH),
        high=np.clip((high - x) / units, -_REACH, _REACH),
        integer=fine,
        least_size=np.append(_LEAST_SHARE * (abs(rows.matrix) @ np.abs(x)), unmoved),
    ).solve(deadline, gap=gap, mip_max_nodes=_MOST_NODES)
    return x if found.x is None else x + units * found.x
