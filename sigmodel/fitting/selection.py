"""From measured points to curves."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError, non_negative, suggestion
from sigmodel._common.notes import Kind, Note
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.curve import Curve
from sigmodel.curves.tabulated import LARGEST
from sigmodel.fitting.doubts import doubts
from sigmodel.fitting.points import Series, as_points
from sigmodel.fitting.regression import BASELINE, Estimate, NoFitError, Sample, estimate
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
# By the first value as a share of the values' range: under the one no baseline is tried, and under
# the other a baseline needs strong evidence.
_NO_BASELINE, _CLEAR_BASELINE = 0.01, 0.5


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
    is_parameter = any(BASELINE in candidate.parameters for candidate in curves)
    baseline = None if is_parameter else held.pop(BASELINE, None)
    families = [_families(candidate, held) for candidate in curves]
    read = as_points(points)
    fits, groups, skipped, errors = [], [], {}, []
    for series in read:
        try:
            fits.append(_fit_item(series, families, baseline))
            groups.append(series.group)
        except NoFitError as error:
            skipped[series.name] = str(error)
            errors.append(f"item {series.name!r}: {error} Its points start at {series.place}.")
    if not fits:
        raise InputError(errors[0])
    rows = list(map(_item_row, fits))
    keys = dict.fromkeys(key for row in rows for key in row)
    columns: dict[str, Any] = {key: [row.get(key) for row in rows] for key in keys}
    items = Items(
        name=[one.name for one in fits],
        max=None if extrapolate else [one.amounts[-1] for one in fits],
        group=groups if any(groups) else None,
        **columns,
    )
    # A plan that is made from the items must say which are missing.
    omitted = (Note(f"{name} has no fitted curve.", Kind.OMITTED, name) for name in skipped)
    items = with_notes(items, (*read.notes, *omitted))
    return Fit(items=items, fits={one.name: one for one in fits}, skipped=skipped)


def _item_row(one: ItemFit) -> dict[str, Any]:
    """Return an item's cells. With a baseline, its curve is offset + f."""
    row: dict[str, Any] = {"curve": one.curve, **one.parameters}
    if BASELINE not in one.curve.parameters and (baseline := row.pop(BASELINE, 0.0)):
        curve, name = one.curve, f"{one.curve.name} + baseline"
        if not row["weight"]:
            return {"curve": Curve("1"), "weight": baseline}
        offset = "offset" + "_" * sum(key.startswith("offset") for key in curve.parameters)
        row["curve"] = Curve(f"{offset} + {curve.formula}", variable=curve.variable, name=name)
        row[offset] = baseline / row["weight"]
    return row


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
    known[BASELINE] = None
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


def _fit_item(
    series: Series, candidates: Sequence[Sequence[Family]], baseline: float | None
) -> ItemFit:
    """Fit one item. A ``baseline`` of None is left to the points to decide."""
    if series.amounts[-1] < 1 / LARGEST:
        raise NoFitError("every amount is 0, which shows nothing of the curve.")
    sample = Sample(series._replace(values=series.values - (baseline or 0.0)))
    if baseline is not None:
        candidates = [[replace(one, may_fall=True) for one in some] for some in candidates]
    estimates = _estimates(candidates, sample)
    if baseline is None:
        estimates = _with_baselines(estimates, candidates, sample)
    estimates.sort(key=_rank)
    best, total = estimates[0], float(series.values.var()) * sample.count
    return ItemFit(
        name=series.name,
        curve=best.family.curve,
        amounts=series.amounts,
        values=series.values,
        parameters=best.parameters | ({BASELINE: baseline} if baseline else {}),
        standard_errors=best.errors,
        rmse=math.sqrt(best.squares / sample.count),
        r_squared=1 - best.squares / total if total and np.ptp(series.values) else math.nan,
        aicc=best.aicc,
        candidates={one.family.curve.name: one.aicc for one in estimates},
        warnings=tuple(Note(text, Kind.SHAPE, series.name) for text in doubts(best, sample)),
    )


def _estimates(candidates: Sequence[Sequence[Family]], sample: Sample) -> list[Estimate]:
    """Fit each curve. One frees its defaults only to beat every curve that does not, and by far."""
    estimates, refusals = {}, []
    for place, (strict, *_) in enumerate(candidates):
        try:
            estimates[place] = estimate(strict, sample)
        except NoFitError as error:
            refusals.append(f"the curve {strict.curve.name!r} cannot be fitted: {error}")
    if not estimates:
        raise NoFitError(refusals[0])
    to_beat = min(estimates.values(), key=_rank).aicc - _STRONG_EVIDENCE
    for place, (_, *richer) in enumerate(candidates):
        with suppress(NoFitError):
            if richer and (freed := estimate(richer[0], sample)).aicc < to_beat:
                estimates[place] = freed
    return list(estimates.values())


def _with_baselines(
    plain: list[Estimate], candidates: Sequence[Sequence[Family]], sample: Sample
) -> list[Estimate]:
    """Refit the built-in curves with a baseline and a weight of either sign, if that is better.

    A formula is fitted as it is written.
    """
    best, spread = min(plain, key=_rank), np.ptp(sample.means)
    start = abs(sample.means[0]) / spread if spread else 0.0
    falls = np.cov(sample.amounts, sample.means)[0, 1] < 0 if spread else False
    if start < _NO_BASELINE and not falls:
        return plain
    refits = {}
    for strict, *_ in candidates:
        with suppress(NoFitError):
            if strict.entry:
                family = replace(strict, free_baseline=True, may_fall=True)
                refits[strict.curve] = estimate(family, sample)
    if not refits:
        return plain
    rival = min(refits.values(), key=_rank)
    if math.isnan(rival.aicc):  # with so few points, only where no rising curve can follow them
        better = falls and rival.deviance < best.deviance - _STRONG_EVIDENCE
    else:
        better = rival.aicc < best.aicc - _STRONG_EVIDENCE * (start < _CLEAR_BASELINE)
    if not better or rival.aicc > sample.flat_aicc - _STRONG_EVIDENCE:
        return plain
    others = [one for one in plain if one.family.curve not in refits and _rank(one) > _rank(rival)]
    return [*refits.values(), *others]


def _rank(one: Estimate) -> tuple[bool, float]:
    """Order by AICc, and by the residuals where there are too few points for it."""
    undefined = math.isnan(one.aicc)
    return undefined, round(one.deviance if undefined else one.aicc, 4)
