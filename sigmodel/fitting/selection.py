"""From measured points to curves."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError, non_negative, suggestion
from sigmodel._common.notes import Kind, Note
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.curve import Curve
from sigmodel.curves.tabulated import LARGEST
from sigmodel.fitting.doubts import doubts
from sigmodel.fitting.points import Series, as_points
from sigmodel.fitting.regression import Estimate, NoFitError, Sample, estimate
from sigmodel.fitting.result import Fit, ItemFit
from sigmodel.fitting.starts import Family
from sigmodel.problems.frames import curve_from
from sigmodel.problems.item_table import KNOWN_COLUMNS
from sigmodel.problems.items import Items, with_notes

MOST_PARAMETERS = 12
# With a free weight, pew is the logistic over again.
_CHOICES = tuple(name for name in BUILT_IN if name != "pew")
# Points show only the ratios of these parameters, so the first is held at 1 unless one is fixed.
_RATIOS = {"ddm": ("sigma", "beta", "nu")}
# A parameter with a default, such as hill's shift, leaves it only for this much less AICc.
_STRONG_EVIDENCE = 10.0


def fit(
    points: Any,
    curve: Any = "auto",
    *,
    variable: str | None = None,
    fixed: Mapping[str, float] | None = None,
    extrapolate: bool = False,
) -> Fit:
    """Fit ``weight * f(amount)`` to each item's points, given as a frame or a mapping of arrays.

    The public function, `sigmodel.fitting.fit.fit`, adds files and describes the arguments.
    """
    curves = _candidates(curve, variable or "t")
    held = _checked_fixed({} if fixed is None else fixed, curves)
    families = [_families(candidate, held) for candidate in curves]
    read = as_points(points)
    fits = [_fit_item(series, families) for series in read]
    keys = dict.fromkeys(key for one in fits for key in one.parameters)
    columns: dict[str, Any] = {key: [one.parameters.get(key) for one in fits] for key in keys}
    items = Items(
        [one.curve for one in fits],
        name=[one.name for one in fits],
        max=None if extrapolate else [one.amounts[-1] for one in fits],
        **columns,
    )
    return Fit(items=with_notes(items, read.notes), fits={one.name: one for one in fits})


def _candidates(curve: Any, variable: str) -> list[Curve]:
    if curve is None or (isinstance(curve, str) and curve.strip().lower() == "auto"):
        curve = _CHOICES
    specs = curve if isinstance(curve, list | tuple) else [curve]
    curves = [curve_from(spec, {}, variable) for spec in specs]
    if not curves:
        raise InputError("give at least one curve to fit, or 'auto'.")
    for candidate in curves:
        if len(candidate.parameters) > MOST_PARAMETERS:
            raise InputError(f"a curve to fit may have at most {MOST_PARAMETERS} parameters.")
        for name in candidate.parameters:
            if name in KNOWN_COLUMNS:
                raise InputError(f"rename the parameter {name!r}: the table uses that name.")
    return curves


def _checked_fixed(fixed: Mapping[str, float], curves: Sequence[Curve]) -> dict[str, float]:
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed must map parameters to numbers, not be a {type(fixed).__name__}.")
    known = dict.fromkeys(["weight", *(name for curve in curves for name in curve.parameters)])
    for name, value in fixed.items():
        if name not in known:
            raise InputError(
                f"cannot fix {name!r}: no such parameter. {suggestion(str(name), known)}"
            )
        signed = name != "weight" and isinstance(value, numbers.Real) and -math.inf < value < 0
        non_negative(f"the fixed {name}", -value if signed else value)
    return {name: float(value) for name, value in fixed.items()}


@np.errstate(all="ignore")
def _families(curve: Curve, fixed: Mapping[str, float]) -> list[Family]:
    """Return the curve with its defaults held, and then with them free if it has any."""
    held = {name: fixed[name] for name in ("weight", *curve.parameters) if name in fixed}
    ratios = _RATIOS.get(curve.name, ()) if Family(curve, held).entry else ()
    if ratios and not any(held.get(name) for name in ratios):
        held.setdefault(ratios[0], 1.0)
    if Family(curve, held).has_own_height():
        held.setdefault("weight", 1.0)
    strict = {**curve.defaults, **held}
    return [Family(curve, strict), Family(curve, held)][: 1 + (strict != held)]


def _fit_item(series: Series, candidates: Sequence[Sequence[Family]]) -> ItemFit:
    if series.amounts[-1] < 1 / LARGEST:
        cause = "every amount is 0, which shows nothing of the curve."
        raise InputError(f"{series.place} (item {series.name!r}): {cause}")
    sample = Sample(series)
    estimates = _estimates(series.name, candidates, sample)
    estimates.sort(key=_rank)
    best, total = estimates[0], float(series.values.var()) * sample.count
    return ItemFit(
        name=series.name,
        curve=best.family.curve,
        amounts=series.amounts,
        values=series.values,
        parameters=best.parameters,
        standard_errors=best.errors,
        rmse=math.sqrt(best.squares / sample.count),
        r_squared=1 - best.squares / total if total and np.ptp(series.values) else math.nan,
        aicc=best.aicc,
        candidates={one.family.curve.name: one.aicc for one in estimates},
        warnings=tuple(Note(text, Kind.SHAPE, series.name) for text in doubts(best, sample)),
    )


def _estimates(name: str, candidates: Sequence[Sequence[Family]], sample: Sample) -> list[Estimate]:
    """Fit each curve. One frees its defaults only to beat every curve that does not, and by far."""
    estimates, refusals = {}, []
    for place, (strict, *_) in enumerate(candidates):
        try:
            estimates[place] = estimate(strict, sample)
        except NoFitError as error:
            refusals.append(f"the curve {strict.curve.name!r} cannot be fitted: {error}")
    if not estimates:
        raise InputError(f"item {name!r}: {refusals[0]}")
    to_beat = min(estimates.values(), key=_rank).aicc - _STRONG_EVIDENCE
    for place, (_, *richer) in enumerate(candidates):
        with suppress(NoFitError):
            if richer and (freed := estimate(richer[0], sample)).aicc < to_beat:
                estimates[place] = freed
    return list(estimates.values())


def _rank(one: Estimate) -> tuple[bool, float]:
    """Order by AICc, and by the residuals where there are too few points for it."""
    undefined = math.isnan(one.aicc)
    return undefined, round(one.deviance if undefined else one.aicc, 4)
