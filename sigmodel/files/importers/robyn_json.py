"""A model's ``RobynModel-ID.json``: its curves, rebuilt from its parameters and its raw data."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel.files.importers.robyn_curves import Channel, RobynModel, agrees, mismatch
from sigmodel.tables import limits
from sigmodel.tables.layout import Expected
from sigmodel.tables.table import read_table
from sigmodel.tables.text import decode, read_bytes

_VERSIONS = ("3.9", "3.10", "3.11", "3.12")
_VERSION = re.compile(r"v?(\d+\.\d+)\.\d")


def read_json(path: Path) -> RobynModel:
    """Read a model, and refuse a curve whose responses over the window are not Robyn's total."""
    try:
        document = json.loads(decode(read_bytes(path, limits.MODEL_BYTES), str(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None
    if not isinstance(document, dict) or "InputCollect" not in document:
        raise InputError(f"{path}: the only JSON that can be loaded is a model that Robyn wrote.")
    if "select_model" not in _mapping(document.get("ExportedModel")):
        raise InputError(
            f"{path} holds no one model. Load a RobynModel-ID.json, a _reallocated.csv scenario, "
            "or pareto_aggregated.csv with a model's id."
        )
    try:
        return _model(path, document)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: Robyn's key {error} is missing.") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(
            f"{path}: a value is not of the kind that Robyn writes: {error}."
        ) from None


def _model(path: Path, document: dict[str, Any]) -> RobynModel:
    inputs, exported = document["InputCollect"], document["ExportedModel"]
    version = str(_one(inputs["version"]))
    if not (found := _VERSION.search(version)) or found[1] not in _VERSIONS:
        known = f"{_VERSIONS[0]} to {_VERSIONS[-1]}"
        raise InputError(f"{path} was written by {version!r:.60}; only Robyn {known} is known.")
    spends = _many(inputs["paid_media_spends"])
    names = _many(inputs.get("paid_media_selected", spends))  # from 3.12, exposures where given
    data, files = _raw_data(path, document, _one(inputs["date_var"]), [*names, *spends])
    first, last = (int(_one(inputs[f"rollingWindow{end}Which"])) for end in ("Start", "End"))
    window, adstock = slice(first - 1, last), _one(inputs["adstock"])
    summary = {row["variable"]: row for row in exported["summary"]}
    channels = {}
    for name, spend in zip(names, spends, strict=True):
        values = exported["hyper_values"]
        hyper = {key: float(_one(values[f"{name}_{key}"])) for key in _hyper_keys(path, adstock)}
        # An exposure is put in units of spend, at the window's mean cost.
        series = data[name] * (data[spend][window].sum() / (data[name][window].sum() or 1.0))
        lags = _lags(adstock, hyper, len(series))
        stock = np.convolve(series, lags)[: len(series)][window]
        weight, stored = float(summary[name]["coef"]), float(summary[name]["decompAgg"])
        # Half-saturation is at gamma of the greatest stock or, before 3.12, of the stocks' range.
        gamma = hyper["gammas"]
        halves = gamma * stock.max(), gamma * stock.max() + (1 - gamma) * stock.min()
        candidates = [Channel(weight, hyper["alphas"], half, 0.0, 0.0, 0.0) for half in halves]
        totals = [float(candidate.response(stock).sum()) for candidate in candidates]
        best = int(np.argmin(np.abs(np.subtract(totals, stored))))
        if not agrees(totals[best], stored):
            raise mismatch(path, name, "over the modelled periods", totals[best], stored)
        mean = float(series[window].mean())
        shift = max(float(stock.mean() - lags[0] * mean), 0.0)
        decay = hyper.get("thetas", math.nan)
        channels[name] = Channel(weight, hyper["alphas"], float(halves[best]), shift, mean, decay)
    return RobynModel(str(_one(exported["select_model"])), channels, files)


def _hyper_keys(path: Path, adstock: str) -> tuple[str, ...]:
    if adstock not in ("geometric", "weibull_cdf", "weibull_pdf"):
        raise InputError(f"{path}: unknown adstock {adstock!r:.60}.")
    return ("alphas", "gammas", *(["thetas"] if adstock == "geometric" else ["shapes", "scales"]))


@np.errstate(all="ignore")
def _lags(adstock: str, hyper: dict[str, float], count: int) -> Floats:
    """Return the share of a spend that is in stock 0, 1, 2, ... periods later."""
    lag = np.arange(count, dtype=float)
    if adstock == "geometric":
        return np.asarray(hyper["thetas"] ** lag)
    shape, scale = hyper["shapes"], round(1 + hyper["scales"] * (count - 1))
    if not shape or not hyper["scales"]:
        return np.asarray(lag == 0, dtype=float)
    if adstock == "weibull_cdf":
        return np.exp(-np.cumsum((lag / scale) ** shape))
    density = (lag + 1) ** (shape - 1) * np.exp(-(((lag + 1) / scale) ** shape))
    return np.asarray((density - density.min()) / np.ptp(density))


def _raw_data(
    path: Path, document: dict[str, Any], date: str, wanted: list[str]
) -> tuple[dict[str, Floats], tuple[Path, ...]]:
    """Return the wanted columns in order of date, from the file itself or from beside it."""
    rows, beside = _mapping(document.get("Extras")).get("raw_data"), path.with_name("raw_data.csv")
    if rows:
        order = np.argsort([str(row[date]) for row in rows], kind="stable")
        return {key: np.array([row[key] for row in rows], float)[order] for key in wanted}, (path,)
    if not beside.is_file():
        raise InputError(f"{path} has no Extras.raw_data, and there is no {beside.name} beside it.")
    table = read_table(beside, Expected([date, *wanted], [date], ",".join(wanted)))
    if missing := [key for key in wanted if key not in table.headers]:
        raise InputError(f"{beside}: the column {missing[0]!r} is missing.")
    places = {key: list(table.headers).index(key) for key in wanted}
    numbers = table.numbers(places.values())
    return {key: numbers[place].filled(0.0) for key, place in places.items()}, (path, beside)


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _many(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _one(value: Any) -> Any:
    """R writes a scalar as a list of one."""
    return _many(value)[0]
