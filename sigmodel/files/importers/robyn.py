"""Recognise one of Robyn's exports, find the files beside it, and make items of them."""

from __future__ import annotations

import glob
import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sigmodel._common.errors import InputError, ItemError, suggestion
from sigmodel._common.options import option
from sigmodel._common.reading import note_reading
from sigmodel._common.summary import cell_text
from sigmodel.files.importers.robyn_curves import RobynModel, agrees, mismatch
from sigmodel.files.importers.robyn_json import read_json
from sigmodel.files.importers.robyn_tables import (
    AGGREGATED,
    HYPERPARAMETERS,
    Scenario,
    model_ids,
    read_pareto,
)
from sigmodel.problems.items import Items, derive

_HEAD_BYTES = 65_536  # more than the header of a model of a hundred channels
_MARKS = {b"optmSpendUnit": "scenario", b"xDecompAgg": AGGREGATED, b"_alphas": HYPERPARAMETERS}


class Imported(NamedTuple):
    """The channels of one period, and the budget to use where the user gives none."""

    items: Items
    budget: float
    files: tuple[Path, ...]


def export_kind(path: Path) -> str | None:
    """Say by its first line which of Robyn's exports a file is, or None for any other table."""
    head = b""
    with suppress(OSError, ValueError):
        if os.path.isfile(path):  # noqa: PTH113  (never raises; a pipe must not be read twice)
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if path.suffix.lower() == ".json" and head.lstrip()[:1] in (b"{", b"["):
        return "json"
    header = next(
        (line for line in head.splitlines() if b"solID" in line or b"sol_id" in line), b""
    )
    return next((kind for mark, kind in _MARKS.items() if mark in header), None)


def read_robyn(path: Path, model_id: str | None, *, over_periods: bool) -> Imported:
    """Read an export. With ``over_periods``, each channel has its decay in place of a shift."""
    kind, scenario = export_kind(path), None
    if kind == "scenario":
        scenario = Scenario(path)
        model = scenario.checked(_model_beside(scenario))
    elif kind == "json":
        model = read_json(path)
    else:
        model = _pareto_model(path, kind, model_id)
    if model_id not in (None, model.id):
        raise InputError(f"{path} is of the model {model.id!r}, not {model_id!r}.")
    note_reading(
        f"{path}: the paid channels of Robyn's model {model.id}, as hill curves of one period's "
        + ("stock, which starts at 0." if over_periods else "spend on top of the mean carry-over."),
        warn=False,
    )
    items = _items(path, model, scenario, over_periods)
    if scenario is None:
        return Imported(items, sum(c.spend for c in model.channels.values()), model.files)
    if not over_periods:
        items = derive(items, other_plans={"robyn": scenario.plan})
    return Imported(items, _scenario_budget(scenario), model.files)


def _items(path: Path, model: RobynModel, scenario: Scenario | None, over_periods: bool) -> Items:
    columns: dict[str, Any] = {
        key: np.array([getattr(channel, key) for channel in model.channels.values()])
        for key in ("weight", "slope", "half", "shift", "spend", "decay")
    }
    columns["current"], decay = columns.pop("spend"), columns.pop("decay")
    if scenario is not None:
        columns |= {"min": scenario.low, "max": scenario.high, "current": scenario.current}
    if over_periods:
        if np.isnan(decay).any():
            raise InputError(
                f"{path}: the model has Weibull adstock, and so no decay rates. Give its lag "
                "weights to sm.Schedule as lags."
            )
        columns |= {"shift": 0.0, "extra": {"decay": decay}}
    try:
        return Items("hill", name=list(model.channels), **columns)
    except ItemError as error:
        raise InputError(error.at(str(path))) from None


def _scenario_budget(scenario: Scenario) -> float:
    for name in np.array(scenario.names)[scenario.left_out].tolist():
        note_reading(f"Robyn left {name!r} out of its plan, so it gets 0.", name, warn=False)
    if not scenario.is_for_efficiency:
        return scenario.budget
    spent = float(scenario.plan.sum())
    note_reading(
        f"Robyn aimed at a return on spend, and spent {cell_text(spent)} at a ratio of "
        f"{scenario.responses.sum() / (spent or 1):.7g}. Ask for that ratio to find the most that "
        "it can earn.",
        warn=False,
    )
    return spent


def _model_beside(scenario: Scenario) -> RobynModel:
    aggregated, hyper = map(scenario.path.with_name, (AGGREGATED, HYPERPARAMETERS))
    document = _json_of(scenario.path, scenario.model)
    has_tables = aggregated.is_file() and hyper.is_file()
    if has_tables and (document is None or scenario.model in model_ids(aggregated)):
        return read_pareto(aggregated, hyper, scenario.model)
    if document is None:
        raise InputError(
            f"{scenario.path} holds Robyn's plan but not its curves. Put {AGGREGATED} and "
            f"{HYPERPARAMETERS}, or RobynModel-{scenario.model}.json, beside it."
        )
    return read_json(document)


def _pareto_model(path: Path, kind: str | None, model_id: str | None) -> RobynModel:
    names = AGGREGATED, HYPERPARAMETERS
    aggregated, hyper = (path if name == kind else path.with_name(name) for name in names)
    if missing := [other.name for other in (aggregated, hyper) if not other.is_file()]:
        raise InputError(f"{path} holds half of each curve. Put {missing[0]} beside it.")
    if model_id is None:
        if len(ids := model_ids(aggregated) or [""]) > 1:
            raise InputError(
                f"{path} holds {len(ids):,} models. Name one, as in {option('model', ids[0])}. "
                + suggestion("", ids)
            )
        model_id = ids[0]
    return _checked_by_neighbours(path, read_pareto(aggregated, hyper, model_id))


def _checked_by_neighbours(path: Path, model: RobynModel) -> RobynModel:
    """The tables store no response at a known spend, but a scenario or the model's JSON does."""
    for scenario in sorted(path.parent.glob(f"{glob.escape(model.id)}_*reallocated.csv"))[:1]:
        checked = Scenario(scenario).checked(model)
        return replace(checked, channels=model.channels | checked.channels)
    complete = not any(math.isnan(channel.half) for channel in model.channels.values())
    if (document := _json_of(path, model.id)) is not None:
        rebuilt = read_json(document)
        for name in model.channels.keys() & rebuilt.channels.keys() if complete else ():
            spend = np.array(model.channels[name].spend)
            ours, stored = (float(m.channels[name].response(spend)) for m in (model, rebuilt))
            if not agrees(ours, stored):
                raise mismatch(path, name, "at its mean spend", ours, stored)
        return replace(model if complete else rebuilt, files=(*model.files, *rebuilt.files))
    if not complete:
        raise InputError(
            f"{model.files[1]} has no _inflexion columns, so it is from a Robyn before 3.12. Put "
            f"RobynModel-{model.id}.json or one of that model's _reallocated.csv files beside it."
        )
    note_reading(
        f"{path}: no scenario or JSON of the model {model.id} is beside it, so the curves could "
        "not be checked against Robyn's own responses."
    )
    return model


def _json_of(neighbour: Path, model_id: str) -> Path | None:
    """Search by listing, so that an id read from a file cannot name a path elsewhere."""
    wanted = f"RobynModel-{model_id}.json"
    return next((path for path in neighbour.parent.glob("*.json") if path.name == wanted), None)
