"""Fitted curves, and how far to trust them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigmodel._common.arrays import Floats
from sigmodel._common.notes import Kind, Note
from sigmodel._common.summary import PREVIEW_ROWS, Cell, Displayed, Summary, Table, cell_text
from sigmodel._pickles import Pickled
from sigmodel.problems.items import Items

if TYPE_CHECKING:
    import pandas as pd

    from sigmodel.curves.curve import Curve


@dataclass(frozen=True, eq=False, kw_only=True)
class ItemFit(Pickled):
    """One item's fitted curve.

    Attributes
    ----------
    name, curve
        The item, and the curve that was given or chosen for it.
    amounts, values
        Its points, in order of amount.
    parameters
        ``weight``, then the curve's parameters, then ``baseline`` if one is added to the curve.
    standard_errors
        One for each parameter that was not held. It is infinite if the points leave the parameter
        open, and NaN if there are no points to spare.
    rmse, r_squared, aicc
        The root mean square residual, the share of variance explained, and the corrected Akaike
        criterion; NaN where undefined.
    candidates
        The AICc of each curve that was tried, by name, the chosen one first.
    warnings
        Reasons to distrust the fit.
    """

    name: str
    curve: Curve
    amounts: Floats
    values: Floats
    parameters: Mapping[str, float]
    standard_errors: Mapping[str, float]
    rmse: float
    r_squared: float
    aicc: float
    candidates: Mapping[str, float]
    warnings: tuple[Note, ...]

    @property
    def baseline(self) -> float:
        """The constant that is added to ``weight * f(amount)``; 0 if there is none."""
        return 0.0 if "baseline" in self.curve.parameters else self.parameters.get("baseline", 0.0)

    def predict(self, amounts: ArrayLike) -> Floats:
        """Return ``baseline + weight * f(amount)``."""
        shape = {name: self.parameters[name] for name in self.curve.parameters}
        rise = self.parameters["weight"] * self.curve.value(amounts, **shape)
        return np.asarray(self.baseline + rise)

    def __repr__(self) -> str:
        return f"<ItemFit {self.name!r}: {self.curve.name}, {len(self.amounts):,} points>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Displayed):
    """What `fit` found.

    Attributes
    ----------
    items
        The fitted curves, ready for a `Knapsack` or a `BinPacking`.
    fits
        Each item's parameters, standard errors and quality of fit, by name.
    skipped
        Why an item has no curve, by name. These are in neither ``items`` nor ``fits``.
    """

    items: Items
    fits: Mapping[str, ItemFit]
    skipped: Mapping[str, str] = field(default_factory=dict)

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Every reason to distrust a curve, each with its item's name."""
        left_out = (
            Note(f"{name}: left out: {cause}", Kind.OMITTED, name)
            for name, cause in self.skipped.items()
        )
        return tuple(left_out) + tuple(
            Note(f"{name}: {text}", Kind.SHAPE, name)
            for name, one in self.fits.items()
            for text in one.warnings
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was guessed or ignored while the points were read."""
        return self.items.notes

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each item: parameters, their errors as ``NAME_se``, and quality."""
        import pandas as pd

        fits = list(self.fits.values())
        columns: dict[str, Any] = {"name": list(self.fits), "curve": [f.curve.name for f in fits]}
        for key in dict.fromkeys(key for one in fits for key in one.parameters):
            columns[key] = [one.parameters.get(key, math.nan) for one in fits]
            columns[f"{key}_se"] = [one.standard_errors.get(key, math.nan) for one in fits]
        quality = {
            "max": self.items.max,
            "points": [len(one.amounts) for one in fits],
            **{key: [getattr(one, key) for one in fits] for key in ("rmse", "r_squared", "aicc")},
            "warnings": [" ".join(one.warnings) for one in fits],
        }
        # A formula's parameter may have one of these names.
        columns |= {f"fit_{key}" if key in columns else key: c for key, c in quality.items()}
        return pd.DataFrame(columns)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        fits = list(self.fits.values())
        shown, points = fits[:max_rows], sum(len(one.amounts) for one in fits)
        headline = (
            f"fitted {len(fits):,} curve{'s' * (len(fits) != 1)} "
            f"to {points:,} point{'s' * (points != 1)}"
        )
        if doubted := sum(bool(one.warnings) for one in fits):
            headline += f", {doubted:,} with a warning"
        if self.skipped:
            headline += f"; left out {len(self.skipped):,} item{'s' * (len(self.skipped) != 1)}"
        header = ["name", "curve", "points", "RMSE", "R²", "AICc", "next best"]
        if all(len(one.candidates) == 1 for one in fits):
            header.pop()
        quality = [_quality_row(one)[: len(header)] for one in shown]
        parameters = [
            [one.name if key == "weight" else "", key, _rounded(value, 5), _error_cell(one, key)]
            for one in shown
            for key, value in one.parameters.items()
        ]
        tables = [
            Table(header, quality, omitted=len(fits) - len(shown)),
            Table(["name", "parameter", "value", "standard error"], parameters),
        ]
        notes: list[str] = [*self.notes, *self.warnings[:max_rows]]
        if len(self.warnings) > max_rows:
            notes.append(f"... and {len(self.warnings) - max_rows:,} more warnings")
        if any(one.baseline for one in fits):
            notes.append(
                "A curve with a baseline is baseline + weight · f, and so is a plan's value."
            )
        if np.isfinite(self.items.max).all():
            notes.append("Each item's max is its largest observed amount.")
        else:
            notes.append("No max is set, so a plan may extrapolate past the points.")
        return Summary(headline, tables=tables, notes=notes)


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def _error_cell(one: ItemFit, key: str) -> Cell:
    error = one.standard_errors.get(key)
    if error is None:
        return "held"
    return _rounded(error, 2) if math.isfinite(error) else "unknown"


def _quality_row(one: ItemFit) -> list[Cell]:
    rival = ""
    for name, aicc in list(one.candidates.items())[1:2]:
        rival = name if math.isnan(aicc - one.aicc) else f"{name} ({aicc - one.aicc:+.1f})"
    r_squared, aicc_text = (
        None if math.isnan(number) else f"{number:.{digits}f}"
        for number, digits in ((one.r_squared, 4), (one.aicc, 1))
    )
    rmse = cell_text(_rounded(one.rmse, 3))
    return [one.name, one.curve.name, len(one.amounts), rmse, r_squared, aicc_text, rival]
