"""Finds the returns in a model's objective and constraints, as those now stand."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables, replace_expressions

from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, Note
from sigmodel.solvers.bridge.components import expression_name, linear_terms
from sigmodel.solvers.bridge.returns import Attachment, Return, return_nodes, return_of

# What core.scale_model and contrib.aggregate_vars leave on the block that they rewrite.
_REWRITTEN = ("component_scaling_factor_map", "_var_aggregator_info")


class Use(NamedTuple):
    """A return on one argument, and the variable that stands for it in a linear expression."""

    function: Return
    argument: Any
    earned: Any


class UsedReturns:
    """Puts a variable in the place of each return, so that Pyomo can read the rest as linear."""

    def __init__(self, model: Any) -> None:
        self._root = model.model()
        self._uses: dict[Return, list[Use]] = {}
        self._blocks: dict[Attachment, Any] = {}
        self._pickled: list[Attachment] = []
        for block in model.block_data_objects():
            if hasattr(block, "sigmodel_returns"):
                self._blocks[_function(block.sigmodel_returns[0]).attachment] = block
            elif hasattr(block, "sigmodel_amounts"):
                self._add_pickled(block)
        if not self._blocks:
            raise InputError("the model has no returns: call sm.attach_returns first.")

    def as_variables(self, expression: Any) -> Any:
        """Return an expression with a variable for each return in it."""
        places = {id(node): self._use(node).earned for node in return_nodes(expression)}
        return replace_expressions(expression, places) if places else expression

    def of(self, mentioned: Iterable[Any]) -> tuple[dict[Attachment, list[Use]], tuple[Note, ...]]:
        """Return every item of each attachment that has one of these variables, and the notes."""
        ids = set(map(id, mentioned))
        found: dict[Attachment, list[Use]] = {attachment: [] for attachment in self._blocks}
        for function, uses in self._uses.items():
            found.setdefault(function.attachment, []).extend(uses)
        used = {
            attachment: self._completed(attachment, uses)
            for attachment, uses in found.items()
            if any(id(use.earned) in ids for use in uses)
        }
        if not used:
            raise InputError(
                "the model lacks the expression that sm.attach_returns gave: "
                "it is neither in the objective nor in a constraint."
            )
        for uses in used.values():
            for use in uses:
                self._refuse_unusable(use.argument)
        notes = [note for attachment in used for note in attachment.items.notes]
        notes += [note for attachment in used for note in attachment.notes]
        for attachment, block in self._blocks.items():
            items = attachment.items
            limited = np.any([items.min, items.min_active, items.step, items.max < np.inf])
            if limited and attachment not in used:
                text = (
                    f"{block.name} is not in the objective or in a constraint, "
                    "so its items' limits do not apply."
                )
                notes.append(Note(text, Kind.OMITTED, block.name))
        return used, tuple(notes)

    def _add_pickled(self, block: Any) -> None:
        """Read a block that release 0.2.0 made, whose returns are variables of the model."""
        attachment = Attachment(block.sigmodel_items, getattr(block, "sigmodel_notes", ()))
        self._blocks[attachment] = block
        self._pickled.append(attachment)
        earned = block.total.each.values()
        for i, pair in enumerate(zip(block.sigmodel_amounts, earned, strict=True)):
            function = Return(attachment, i)
            self._uses[function] = [Use(function, *pair)]

    def _use(self, node: Any) -> Use:
        function, argument = _function(node), node.arg(0)
        uses = self._uses.setdefault(function, [])
        for use in uses:
            if _are_equal(use.argument, argument):
                return use
        uses.append(Use(function, argument, VarData()))
        return uses[-1]

    def _completed(self, attachment: Attachment, uses: list[Use]) -> list[Use]:
        """Add the items whose returns are not used, since their limits hold too."""
        block = self._blocks.get(attachment)
        if attachment in self._pickled and self._is_rewritten():
            raise InputError(
                f"{block and block.name} was pickled by an earlier release, and does not follow "
                "scaled or aggregated variables. Attach the returns again."
            )
        nodes = getattr(block, "sigmodel_returns", [])
        if unused := [node for node in nodes if _function(node) not in self._uses]:
            kept = (_are_equal(use.argument, nodes[use.function.position].arg(0)) for use in uses)
            if self._is_rewritten() or not all(kept):
                raise InputError(
                    f"the return on {expression_name(unused[0].arg(0))} is not used, "
                    "so its item's limits cannot follow the variables that were scaled or "
                    "replaced. Attach only the returns that the model uses."
                )
        return sorted([*uses, *map(self._use, unused)], key=lambda use: use.function.position)

    def _is_rewritten(self) -> bool:
        blocks = self._root.block_data_objects()
        return any(hasattr(block, mark) for block in blocks for mark in _REWRITTEN)

    def _refuse_unusable(self, argument: Any) -> None:
        single = isinstance(argument, VarData)
        if not single and return_nodes(argument):
            raise InputError(
                f"the expression {expression_name(argument)} holds returns itself. "
                "Equate them to a bounded variable, and attach to that."
            )
        for variable in [argument] if single else identify_variables(argument):
            if variable.parent_component() is None or variable.model() is not self._root:
                raise InputError(
                    f"a return is attached to the variable {variable.name}, "
                    "which was deleted or belongs to another model."
                )


def _function(node: Any) -> Return:
    function = return_of(node)
    assert function is not None
    return function


def _are_equal(first: Any, second: Any) -> bool:
    """Say whether two arguments are the same linear expression."""

    def terms(argument: Any) -> tuple[dict[int, float], float]:
        pairs, constant = linear_terms(argument, f"the expression {expression_name(argument)}")
        return {id(variable): a for variable, a in pairs}, constant

    return first is second or terms(first) == terms(second)
