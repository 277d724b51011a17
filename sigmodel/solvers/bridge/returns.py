"""A return as a node of a Pyomo expression: weight·f(argument).

The argument is the node's child, so whatever rewrites a variable in the model rewrites it there
too, and Pyomo evaluates the node like any function. A pickled model names the classes here.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.expression import ExpressionData, IndexedExpression
from pyomo.core.expr import LinearExpression, SumExpression, UnaryFunctionExpression

from sigmodel._common.notes import Note
from sigmodel.problems.items import Items, curve_array


@dataclass(frozen=True, eq=False)
class Attachment:
    """The items of one call of `attach_returns`, and how they were paired."""

    items: Items
    notes: tuple[Note, ...] = ()

    def __deepcopy__(self, memo: dict[int, Any]) -> Attachment:
        return Attachment(self.items, self.notes)


@dataclass(frozen=True)
class Return:
    """What one attached item earns, as a function of its amount."""

    attachment: Attachment
    position: int

    def __call__(self, amount: float) -> float:
        """Return weight·f(amount), which is NaN where f is not defined."""
        items, own = self.attachment.items, slice(self.position, self.position + 1)
        t = np.full(1, float(amount))
        with np.errstate(all="ignore"):
            return float((items.weight[own] * curve_array(items).take(own).value(t))[0])

    def of(self, argument: Any) -> Any:
        """Return the node that applies this to an expression."""
        return UnaryFunctionExpression((argument,), "sigmodel_return", self)


def return_of(node: Any) -> Return | None:
    """Return the function that a node applies, if it is a `Return`."""
    function = getattr(node, "_fcn", None)
    return function if isinstance(function, Return) else None


def return_nodes(expression: Any) -> list[Any]:
    """List the outermost returns in an expression."""
    found, pending = [], [expression]
    while pending:
        node = pending.pop()
        if isinstance(node, LinearExpression) or not hasattr(node, "args"):
            continue
        if return_of(node):
            found.append(node)
        else:
            pending += reversed(node.args)
    return found


def _limit(name: str) -> property:
    return property(
        lambda self: getattr(self.expr, name, (None, None) if name == "bounds" else None),
        lambda self, limit: setattr(self.as_variable(), name, limit),
    )


class SingleReturn(ExpressionData):  # type: ignore[misc]
    """One item's return. Bounding or fixing it makes it a variable that equals the return.

    Pyomo's ``gdp.hull`` needs that of a return in a disjunct.
    """

    __slots__ = ()

    lb, ub, bounds = _limit("lb"), _limit("ub"), _limit("bounds")

    @property
    def value(self) -> float | None:
        """The value at the variables, or None if one of them has none."""
        value: float | None = pyo.value(self, exception=False)
        return value

    def as_variable(self) -> Any:
        """Return the variable that stands for this return, from here on and wherever it is used."""
        if not self.expr.is_variable_type():
            tie, block = pyo.Block(concrete=True), self.parent_block()
            block.add_component(unique_component_name(block, f"return_{self.index()}"), tie)
            tie.earned = pyo.Var(initialize=self.value)
            tie.definition = pyo.Constraint(expr=tie.earned == self.expr)
            self.set_value(tie.earned)
        return self.expr

    def setlb(self, limit: Any) -> None:
        """Set the least that the item may earn."""
        self.lb = limit

    def setub(self, limit: Any) -> None:
        """Set the most that the item may earn."""
        self.ub = limit

    def fix(self, *value: Any) -> None:
        """Hold the return at a value, or at its present one."""
        self.as_variable().fix(*value)

    def unfix(self) -> None:
        """Undo `fix`."""
        self.as_variable().unfix()


class _SingleReturns(IndexedExpression):  # type: ignore[misc]
    _ComponentDataClass = SingleReturn


def add_returns(model: Any, attachment: Attachment, arguments: list[Any], labels: list[Any]) -> Any:
    """Add a block that names each return and their sum. Return the sum."""
    block = pyo.Block(concrete=True)
    model.add_component(unique_component_name(model, "sigmoid_returns"), block)
    nodes = [Return(attachment, i).of(argument) for i, argument in enumerate(arguments)]
    block.earned = _SingleReturns(range(len(nodes)), initialize=dict(enumerate(nodes)))
    block.total = pyo.Expression(expr=SumExpression(list(block.earned.values())))
    block.total.each = dict(zip(labels, block.earned.values(), strict=True))
    block.sigmodel_returns = nodes
    return block.total
