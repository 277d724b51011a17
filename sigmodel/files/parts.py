"""A model file or a bare table, read into the parts of a problem."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError, ItemError
from sigmodel._common.options import example_call
from sigmodel._common.reading import note_reading, recording
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.curve import Curve
from sigmodel.files.examples import is_example
from sigmodel.files.importers.robyn import export_kind, read_robyn
from sigmodel.files.items_table import file_table, inline_table, named_path, table_path
from sigmodel.files.pairs import labels_of_items, split_pairs
from sigmodel.files.response_table import checked_points, joined, places_of, read_response_table
from sigmodel.files.schema import RESERVED_KEYS, ModelFile, TomlText, misplaced, read_model_file
from sigmodel.files.within import held_within
from sigmodel.problems.constraints import Constraint
from sigmodel.problems.frames import item_arguments
from sigmodel.problems.items import Items, distinct_curves, items_of_table, with_notes
from sigmodel.problems.points import PointTable
from sigmodel.problems.tabulating import tabulated_arguments
from sigmodel.tables.cells import RawTable, label
from sigmodel.tables.text import as_path, read_bytes


@dataclass(frozen=True, eq=False)
class ProblemParts:
    """What a file says, before a problem is made of it. The budget may be missing."""

    source: str
    keys: ModelFile  # a bare table has the defaults
    items: Items
    constraints: tuple[Constraint, ...]
    places: RawTable  # the table's rows without their cells
    files: tuple[Path, ...]  # all that was read
    pairs: Mapping[str, list[str]] = field(default_factory=dict)  # each item's task and operator
    usual_budget: float | None = None  # of another tool's export, for a knapsack that has none
    season: Path | None = None  # a schedule's table of factors

    def located(self) -> AbstractContextManager[None]:
        """Return a context in which an error about an item gains its file and row."""
        return _located(self.places)


def read_parts(
    path: str | os.PathLike[str], wanted: str | None = None, **reading: Any
) -> ProblemParts:
    """Read a model file, a bare table or an export, for the ``wanted`` problem or else its own.

    Keywords override the file's keys of the same names.
    """
    file = as_path(path)
    _refuse_mistaken_example(file)
    with recording() as notes:
        parts = _read(file, wanted, reading)
        items = parts.items
        if parts.keys.within is not None:
            with parts.located():
                items = held_within(items, parts.keys.within, parts.source)
    return replace(parts, items=with_notes(items, notes))


def _refuse_mistaken_example(path: Path) -> None:
    """A ready model's name is no path, and some ready models are scripts."""
    if path.suffix.lower() == ".py":
        raise InputError(f"{path} is a script, not a model file or a table. Run it with Python.")
    if not os.path.lexists(path) and is_example(path.stem):
        try:
            read_bytes(path, 0)
        except InputError as error:
            raise InputError(f"{error} For the ready model: {example_call(path.stem)}") from None


def _read(path: Path, wanted: str | None, reading: Mapping[str, Any]) -> ProblemParts:
    if is_model_file(path):
        content, file = read_model_file(path)
    else:
        content, file = ModelFile(items=path), TomlText(str(path), "")
        if wanted == "schedule" or reading.get("periods") is not None:
            content = ModelFile(items=path, problem="schedule")
    content = content.overridden(reading)
    curves, constraints = _curves(content, file), _constraints(content, file)
    used = [constraint.column for constraint in constraints if constraint.column]
    beside, points = (
        table_path(content, path.parent),
        named_path("points", content, file, path.parent),
    )
    over_periods = (wanted or content.problem) == "schedule"
    season = named_path("season", content, file, path.parent) if over_periods else None
    if beside is not None and export_kind(beside):
        for key in ("sheet", "columns", "points"):
            if getattr(content, key) is not None:
                raise InputError(f"{path}: Robyn's exports are read as they are, with no {key!r}.")
        items, budget, files = read_robyn(beside, content.model, over_periods=over_periods)
        places = RawTable((), (), np.arange(1, len(items) + 1), str(beside), "channel {}".format)
        return ProblemParts(
            str(path),
            content,
            items,
            constraints,
            places,
            (path, *files, season or path),
            {},
            budget,
            season,
        )
    if content.model is not None:
        raise InputError(f"{path}: 'model' is for Robyn's exports, and this is none.")
    read = partial(
        item_arguments,
        curves=curves,
        variable=content.variable or "t",
        used=used,
        sparse=beside is None,
        over_periods=over_periods,
    )
    table: RawTable | PointTable
    if points is not None and content.items is None:
        table = checked_points(read_response_table(points, content), over_periods=over_periods)
    elif beside is None:
        table = inline_table(content, file, curves)
    else:
        table = file_table(beside, content, file, curves)
    pairs: dict[str, list[str]] = {}
    if content.problem == "assignment" and isinstance(table, RawTable):
        table, pairs = split_pairs(table, curves, content.variable or "t", used)
    if isinstance(table, PointTable):
        arguments, places = tabulated_arguments(table), places_of(table)
    elif points is None:
        arguments = read(table)
        places = RawTable((), (), table.rows, table.source, table.row_label)
    else:
        responses = read_response_table(points, content, alone=beside is None)
        arguments, places = joined(table, checked_points(responses), read)
    with _located(places):
        items, first_rows = items_of_table(arguments)
    places = replace(places, rows=places.rows[first_rows])
    pairs = {key: labels_of_items(cells, first_rows) for key, cells in pairs.items()}
    _report_unused_curves(curves, items, file)
    files = tuple(dict.fromkeys((path, beside or path, points or path, season or path)))
    return ProblemParts(str(path), content, items, constraints, places, files, pairs, season=season)


def is_model_file(path: str | Path) -> bool:
    """Tell a model file from a bare table, by its name."""
    return Path(path).suffix.lower() == ".toml"


@contextmanager
def _located(places: RawTable) -> Iterator[None]:
    try:
        yield
    except ItemError as error:
        raise InputError(error.at(places.place(error.position))) from None


def _curves(content: ModelFile, file: TomlText) -> dict[str, Curve]:
    curves = {}
    for name, entry in content.curves.items():
        try:
            if name.lower() in BUILT_IN:
                raise InputError("a built-in curve has this name. Choose another.")
            if name in RESERVED_KEYS:
                raise InputError(misplaced(name))
            variable = entry.variable or content.variable or "t"
            curves[label(name)] = Curve(entry.formula, variable=variable, name=name)
        except InputError as error:
            raise InputError(f"{file.place('curves', name)}: {error}") from None
    return curves


def _report_unused_curves(curves: Mapping[str, Curve], items: Items, file: TomlText) -> None:
    formulas = {curve.formula for curve in distinct_curves(items)}
    for name, curve in curves.items():
        if curve.formula not in formulas:
            message = f"{file.place('curves', name)}: no item has this in its 'curve' column."
            note_reading(message, name)


def _constraints(content: ModelFile, file: TomlText) -> tuple[Constraint, ...]:
    constraints = []
    for position, entry in enumerate(content.constraints):
        fields = entry.model_dump()
        if entry.terms:
            fields["terms"] = {label(name): value for name, value in entry.terms.items()}
        try:
            if entry.terms and len(fields["terms"]) < len(entry.terms):
                raise InputError("'terms' names an item twice.")
            fields["group"] = entry.group and label(entry.group)
            constraints.append(Constraint(**fields))
        except InputError as error:
            raise InputError(f"{file.place('constraints', position)}: {error}") from None
    return tuple(constraints)
