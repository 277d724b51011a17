"""What a user can see of sigmodel, as plain data, and whether one such view contains another."""

import contextlib
import enum
import functools
import inspect
import io
import json
import math
import re
import runpy
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path, PurePath
from unittest import mock

import numpy as np
import pytest

import sigmodel as sm


def folder_of(version):
    return Path(__file__).resolve().parent / f"release_{version.replace('.', '_')}"


RELEASES = [folder_of("0.1.0"), folder_of("0.2.0")]


@functools.cache
def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def each(argument, entries):
    """Run a test on every release, with each of that release's ``entries``."""
    cases = [
        pytest.param(release, entry, id=f"{release.name}-{entry}")
        for release in RELEASES
        for entry in entries(release)
    ]
    return pytest.mark.parametrize(("release", argument), cases)


def each_recorded(argument, name):
    return each(argument, lambda release: recorded(release, name))


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def contents(thing):
    """Return the values of an object's public attributes, and of theirs in turn."""
    if isinstance(thing, enum.Enum | PurePath):
        return str(thing)
    if isinstance(thing, np.generic):
        return thing.item()
    if thing is None or isinstance(thing, str | int | float):
        return thing
    if isinstance(thing, Mapping):
        return {key: contents(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [contents(value) for value in thing]
    if hasattr(thing, "__array__"):
        return np.asarray(thing).tolist()
    if isinstance(thing, Exception):
        return {"message": str(thing), "is_input_error": isinstance(thing, sm.InputError)}
    if isinstance(thing, sm.Curve):
        numbers = {key: 0 if key == "points_table" else 1.5 for key in thing.parameters}
        at_2 = thing.value(2.0, **numbers)
        return contents([thing.name, thing.variable, thing.parameters, at_2])
    if isinstance(thing, sm.AlphaKnapsack):
        return [[thing.value(alpha), thing.lp_value(alpha)] for alpha in (0.05, 0.4, 1.5, 2, 3)]
    values = {name: getattr(thing, name) for name in public(thing)}
    seen = {name: value for name, value in values.items() if not inspect.ismethod(value)}
    if hasattr(thing, "violations"):
        seen["rows"] = thing.to_frame().to_dict("list")
    return contents(seen)


def losses(old, new, place=""):
    """List where ``new`` lacks or changes something of ``old``. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            loss
            for key in old
            for loss in (
                losses(old[key], new[key], f"{place}.{key}") if key in new else [f"{place}.{key}"]
            )
        ]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [loss for i, pair in pairs for loss in losses(*pair, f"{place}[{i}]")]
    if isinstance(old, float) and isinstance(new, int | float):
        # Release 0.2.0 read a constraint's price from slopes 1e-7 away from the plan.
        share = 1e-6 if place.endswith(".shadow_price") else 1e-7
        same = math.isclose(old, new, rel_tol=share, abs_tol=1e-12) or (old != old and new != new)
    else:  # pandas 2 has None for a missing text, where pandas 3 has NaN
        same = old == new or (new is None and isinstance(old, float) and math.isnan(old))
    return [] if same else [f"{place}: {old!r:.80} is now {new!r:.80}"]


def signature(function):
    """Return each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def command(line):
    """Run a command line as ``python -m sigmodel`` does. Return its exit status and output."""
    output, status = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), 0
    arguments = ["sigmodel", *shlex.split(line)]
    with mock.patch.object(sys, "argv", arguments), contextlib.redirect_stdout(output):
        try:
            runpy.run_module("sigmodel", run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
    output.seek(0)
    return status, output.read()


def flags(subcommand):
    return sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", command(f"{subcommand} --help")[1])))


def keys(document, place=""):
    """Return the path of every key in a JSON document."""
    if isinstance(document, list):
        return {path for entry in document for path in keys(entry, f"{place}[]")}
    if isinstance(document, dict):
        below = {path for key, entry in document.items() for path in keys(entry, f"{place}.{key}")}
        return below | {f"{place}.{key}" for key in document}
    return set()
