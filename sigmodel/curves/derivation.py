"""What follows from a curve's formula, laid out for a reader."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sigmodel._common.summary import PREVIEW_ROWS, Cell, Displayed, Summary, Table, cell_text
from sigmodel.curves.curve import Curve, kernel_of, query_of

_LABELS = {
    "value_at_zero": "f(0)",
    "inflection_point": "inflection",
    "peak_slope": "slope at the inflection",
    "critical_rate": "critical penalty rate ψ",
    "tangent_point": "amount f†(ψ) at that rate",
}


@dataclass(frozen=True, eq=False, repr=False)
class Derivation(Displayed):
    """A curve's derivatives and, if its parameters are given, the numbers that follow."""

    curve: Curve
    parameters: Mapping[str, float]
    numbers: Mapping[str, float]  # empty without parameters
    shape: str | None  # "proved", once parameters are given

    def document(self) -> dict[str, Any]:
        """Return the derivation for JSON. Expressions are text; an infinite number is None."""
        curve = self.curve
        return {
            "name": curve.name,
            "formula": curve.formula,
            "variable": curve.variable,
            "parameters": list(curve.parameters),
            "derivative": str(curve.derivative),
            "second_derivative": str(curve.second_derivative),
            "inflection": None if curve.inflection is None else str(curve.inflection),
            "values": dict(self.parameters),
            **{key: x if math.isfinite(x) else None for key, x in self.numbers.items()},
            "shape": self.shape,
        }

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        curve, t = self.curve, self.curve.variable
        root = curve.inflection
        facts: list[tuple[str, Cell]] = [
            (f"f'({t})", str(kernel_of(curve).shown_derivative(1))),
            (f"f''({t})", str(kernel_of(curve).shown_derivative(2))),
            ("inflection", "no closed form found" if root is None else str(root)),
        ]
        name = "" if curve.name == curve.formula else f"{curve.name}: "
        headline = f"{name}f({t}) = {curve.formula}"
        if not self.numbers:
            return Summary(headline, facts, notes=[f"Parameters: {', '.join(curve.parameters)}."])
        given = ", ".join(f"{key} = {cell_text(x)}" for key, x in self.parameters.items())
        rows = [(_LABELS[key], x) for key, x in self.numbers.items()]
        note = "It never falls, and is convex up to the inflection and concave past it: proved."
        return Summary(
            headline, facts, [Table((f"with {given}" if given else "", "value"), rows)], [note]
        )


def derivation(curve: Curve, parameters: Mapping[str, float]) -> Derivation:
    """Derive a curve. With parameters, and ``max`` if its range is limited, check its shape too."""
    if curve.parameters and not parameters:
        return Derivation(curve, {}, {}, None)
    query = query_of(curve, parameters)
    rate, touch = query.tangent()
    numbers = (
        query.shaped(query.curves.value(0 * touch)),
        query.amounts(query.inflection),
        query.shaped(query.curves.slope(query.inflection)),
        query.shaped(rate),
        query.amounts(touch),
    )
    named = dict(zip(_LABELS, numbers, strict=True))
    if math.isinf(named["inflection_point"]):
        del named["peak_slope"]
    return Derivation(curve, {**curve.defaults, **parameters}, named, "proved")
