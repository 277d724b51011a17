"""What follows from a curve's formula, laid out for a reader."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel._common.summary import PREVIEW_ROWS, Cell, Displayed, Summary, Table, cell_text
from sigmodel.curves.array import CurveArray
from sigmodel.curves.curve import Curve, kernel_of, query_of, single_curve
from sigmodel.curves.survey import Survey, survey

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
    numbers: Mapping[str, float]  # empty without parameters, or for a curve that is no S from 0
    shape: str | None  # "proved", once parameters are given
    survey: Survey | None = None  # of a curve that has parameters but no such numbers

    @property
    def has_values(self) -> bool:
        """Whether the parameters were given, so that the curve can be drawn."""
        return self.shape is not None

    @property
    def curve_array(self) -> CurveArray:
        """The curve with its parameters."""
        return single_curve(self.curve, self.parameters)[0]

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
            **self._survey_fields(),
        }

    def _survey_fields(self) -> dict[str, Any]:
        if self.survey is None:
            return {}
        return {
            "segments": [part._asdict() for part in self.survey.segments],
            "inflections": list(self.survey.inflections),
            "jumps": [jump._asdict() for jump in self.survey.jumps],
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
        if self.survey is not None:
            parts, jumps = self.survey.segments, self.survey.jumps
            turns = ", ".join(map(cell_text, self.survey.inflections[:max_rows]))
            more = ", ..." * (len(self.survey.inflections) > max_rows)
            facts[-1] = ("inflections", turns + more or "none")
            tables = [
                Table(header, rows[:max_rows], omitted=max(len(rows) - max_rows, 0))
                for header, rows in (
                    (("from", "to", "shape"), parts),
                    (("jump at", "from", "to", "f there"), jumps),
                )
                if rows
            ]
            note = "Set min and max to see another range. ψ is given for S-curves that start at 0."
            return Summary(headline, facts, tables, [note])
        if not self.numbers:
            return Summary(headline, facts, notes=[f"Parameters: {', '.join(curve.parameters)}."])
        given = ", ".join(f"{key} = {cell_text(x)}" for key, x in self.parameters.items())
        rows = [(_LABELS[key], x) for key, x in self.numbers.items()]
        note = "It never falls, and is convex up to the inflection and concave past it: proved."
        return Summary(
            headline, facts, [Table((f"with {given}" if given else "", "value"), rows)], [note]
        )


def derivation(
    curve: Curve, parameters: Mapping[str, float], until: float | None = None
) -> Derivation:
    """Derive a curve. With parameters, prove its shape too: from ``min`` to ``max``, if given.

    A curve that is not S-shaped is surveyed no further than ``until``.
    """
    if curve.parameters and not parameters:
        return Derivation(curve, {}, {}, None)
    curves, low, high = single_curve(curve, parameters)
    values = {**curve.defaults, **parameters}
    own = {key: x for key, x in parameters.items() if key != "min" or key in curve.parameters}
    if low == 0:
        with suppress(InputError):  # any other shape is surveyed
            return Derivation(curve, values, _s_numbers(curve, own), "proved")
    found = survey(curves, low, high if until is None else max(min(high, until), low))
    proved = all(part.shape != "unproved" for part in found.segments)
    return Derivation(curve, values, {}, "proved" if proved else "unproved", found)


def _s_numbers(curve: Curve, parameters: Mapping[str, float]) -> dict[str, float]:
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
    return named
