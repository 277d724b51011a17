"""Reads single components of a user's Pyomo model, and refuses by name what cannot be read."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import SumExpression
from pyomo.dae import ContinuousSet
from pyomo.network import Port
from pyomo.repn import generate_standard_repn

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError

_UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression),
    *(pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
    *(pyo.BooleanVar, pyo.ExternalFunction, Port, ContinuousSet),  # these restrict nothing
}
_LONGEST_NAME = 60  # characters of an expression that stand for it in a message
_TRANSFORMATIONS = {
    **dict.fromkeys(("Disjunct", "Disjunction"), " Apply gdp.bigm or gdp.hull first."),
    "LogicalConstraint": " Apply core.logical_to_linear first.",
    "Arc": " Apply network.expand_arcs first.",
    "DerivativeVar": " Apply dae.finite_difference or dae.collocation first.",
}


def set_values(variables: list[Any], values: Floats) -> None:
    """Set the variables that are not fixed."""
    for variable, value in zip(variables, values.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def expression_name(expression: Any) -> str:
    """Return a component's name, or the start of an expression's text."""
    if hasattr(expression, "parent_component"):
        return str(expression.name)
    text = ""
    if isinstance(expression, SumExpression):  # Pyomo is slow to write out a long sum
        for count in (2, 4, 8, _LONGEST_NAME):
            if len(text) <= _LONGEST_NAME and count < expression.nargs():
                text = str(SumExpression(expression.args[:count]))
    text = text if len(text) > _LONGEST_NAME else str(expression)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 3] + "..."


def refuse_unknown_components(model: Any) -> None:
    """A disjunction or an SOS constraint that went unread would change the answer silently."""
    for kind in sorted(model.collect_ctypes(active=True) - _UNDERSTOOD, key=lambda k: k.__name__):
        for part in model.component_data_objects(kind, active=True):
            name = part.parent_component().name
            raise InputError(
                f"{name} is a {kind.__name__}; only linear constraints can be solved."
                + _TRANSFORMATIONS.get(kind.__name__, "")
            )


def active_objective(model: Any) -> Any:
    """Return the one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs one active objective, not {len(objectives)}.")
    return objectives[0]


def linear_terms(expression: Any, label: str) -> tuple[list[tuple[Any, float]], float]:
    """Return an expression's variables with their coefficients, and its constant."""
    try:
        form = generate_standard_repn(expression, quadratic=False)
        numbers = np.array([form.constant, *form.linear_coefs], float)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{label} cannot be evaluated: {error}") from None
    if not form.is_linear():
        raise InputError(f"{label} is not linear.")
    if not np.isfinite(numbers).all():
        raise InputError(f"{label} has a coefficient that is not a finite number.")
    return list(zip(form.linear_vars, numbers[1:].tolist(), strict=True)), float(numbers[0])


def stated_limits(bounded: Any, label: str) -> tuple[float, float]:
    """Return the limits of a constraint or a variable; an open side is infinite."""
    try:
        lower, upper = bounded.lb, bounded.ub
    except ValueError as error:
        raise InputError(f"{label} has a limit that cannot be used: {error}") from None
    limits = -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)
    if np.isnan(limits).any():
        raise InputError(f"{label} has a limit that is not a number.")
    return limits


def variable_limits(variable: Any) -> tuple[float, float]:
    """Return a variable's limits, which meet at its value if it is fixed."""
    label = f"the variable {variable.name}"
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"{label} is fixed but has no value.")
        return float(variable.value), float(variable.value)
    if not (variable.is_continuous() or variable.is_integer()):
        raise InputError(f"{label} must be continuous, integer or binary.")
    return stated_limits(variable, label)
