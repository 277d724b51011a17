"""An assignment as the one model, with an amount x and a choice z ∈ {0, 1} for each row.

    maximise    Σ w·f(x + least·(1 − z)) − w·f(least)·(1 − z)
    subject to  Σ z = 1 for each task,  Σ cost·x ≤ budget for each operator,  min·z ≤ x ≤ max·z

A row that is not chosen has x = 0. Its term rests at the least amount, where its curve is defined,
and what it would earn there is taken off again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.notes import Kind, Note
from sigmodel.assignment.problem import Assignment, standard_form
from sigmodel.model.model import Model, Objective, Variables
from sigmodel.problems.rows import Rows


def assignment_model(problem: Assignment) -> Model:
    """Return the model, whose variables are all the amounts and then all the choices."""
    items, form = problem.items, standard_form(problem)
    count, tasks, operators = len(items), len(form.tasks), len(form.budget)
    zeros, ones, rows = np.zeros(count), np.ones(count), np.arange(count)
    low = np.minimum(items.min, form.least)  # a whole step may pass a limit by a rounding
    high = np.where(items.max < np.inf, np.maximum(items.max, form.most), form.most)
    variables = Variables(
        np.append(np.minimum(low, 0), zeros),
        np.append(np.maximum(high, 0), ones),
        np.append(items.step, ones),
        np.append(items.min_active, zeros),
        lambda i: form.terms.name(i % count),
    )
    same = sparse.eye_array(count)
    matrix = sparse.block_array(
        [
            [None, sparse.coo_array((ones, (form.task, rows)), (tasks, count))],
            [sparse.coo_array((items.cost, (form.operator, rows)), (operators, count)), None],
            [same, sparse.diags_array(-low)],
            [same, sparse.diags_array(-high)],
        ],
        format="csr",
    )
    matrix.eliminate_zeros()
    constraints = Rows(
        matrix,
        np.concatenate([np.ones(tasks), np.full(operators, -np.inf), zeros, zeros - np.inf]),
        np.concatenate([np.ones(tasks), form.budget, zeros + np.inf, zeros]),
        (
            *(Note(f"the rows of the task {t!r}", Kind.CONSTRAINT, t) for t in form.tasks),
            *(Note(f"the budget of {name!r}", Kind.CONSTRAINT, name) for name in problem.budgets),
            *(2 * items.names),
        ),
    )
    argument = sparse.block_array([[same, sparse.diags_array(-form.least)]], format="csr")
    terms = replace(form.terms, argument=argument, offset=form.least)
    objective = Objective(np.append(zeros, form.base), ones, -float(form.base.sum()))
    return Model(variables, terms, objective, constraints)
