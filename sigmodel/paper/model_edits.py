"""Which changes to an α-knapsack's Pyomo model hold, and which are refused.

Further variables and linear constraints hold, and so does fixing or bounding an x. The rest of the
model is the problem's own, and is written anew at each α.
"""

from __future__ import annotations

from typing import Any

import pyomo.core as pyo

from sigmodel._common.errors import InputError
from sigmodel.paper.alpha_items import Offer
from sigmodel.paper.selection import VALUE_GAP, Selection, Selector

_PARAMETERS = ("size", "worth", "base", "capacity")


class EditableKnapsack:
    """Problem (4) or (5) as a Pyomo model that the user may restrict. ``name`` is the user's."""

    def __init__(self, name: str, count: int, *, integer: bool) -> None:
        self._name, self._integer = name, integer
        self._selector = Selector(count, integer=integer)
        self.model = model = self._selector.model
        self._own = {part.local_name: part for part in model.component_objects()}
        self._x = list(model.x.values())
        self._stated = {"budget": model.budget.expr, "objective": model.objective.expr}
        self._written = self._parameters()

    def is_restricted(self) -> bool:
        """Say whether a change limits the choice of items. Refuse any that cannot hold."""
        from sigmodel.solvers.bridge.components import refuse_unknown_components  # all of Pyomo

        model = self.model
        refuse_unknown_components(model)
        if changed := self._changed_part():
            raise InputError(
                f"{self._name}.{changed} was changed, but it defines the α-knapsack. Add a "
                "constraint or fix an x instead, or change and solve the model from model_at."
            )
        rows = model.component_data_objects(pyo.Constraint, active=True)
        limited = any(x.fixed or x.bounds != (0, 1) for x in self._x)
        return limited or any(row is not model.budget for row in rows)

    def solve(self, offer: Offer) -> Selection:
        """Solve the model as it stands, at this offer."""
        restricted = self.is_restricted()
        try:
            return self._selector.solve(offer, VALUE_GAP, may_drop=not restricted)
        finally:
            self._written = self._parameters()

    def _changed_part(self) -> str | None:
        model = self.model
        for name, part in self._own.items():
            if model.component(name) is not part:
                return str(name)
        for name, expression in self._stated.items():
            if not self._own[name].active or self._own[name].expr is not expression:
                return name
        if model.objective.sense != pyo.maximize:
            return "objective"
        for name, values in self._parameters().items():
            if values != self._written[name]:
                return name
        return next((x.name for x in self._x if not self._is_choice(x)), None)

    def _is_choice(self, x: Any) -> bool:
        """Say whether a variable still takes an item whole, or in part for the LP."""
        if x.fixed:
            return x.value in (0, 1) or (not self._integer and 0 <= (x.value or -1) <= 1)
        within = None not in x.bounds and x.lb >= 0 and x.ub <= 1
        return bool(within and (x.is_integer() if self._integer else x.is_continuous()))

    def _parameters(self) -> dict[str, Any]:
        return {name: self._own[name].extract_values() for name in _PARAMETERS}
