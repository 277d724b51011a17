"""From a model file or a bare table to a problem."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError, ItemError, non_negative, suggestion
from sigmodel._common.reading import note_reading, recording
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.curve import Curve
from sigmodel.files.schema import ModelFile, TomlText, misplaced, read_model_file
from sigmodel.packing.problem import BinPacking
from sigmodel.problems.constraints import Constraint
from sigmodel.problems.frames import item_arguments, without_totals_row
from sigmodel.problems.items import KNOWN_COLUMNS, TEXT_COLUMNS, Items, distinct_curves, with_notes
from sigmodel.problems.knapsack import Knapsack
from sigmodel.tables.cells import RawTable, label
from sigmodel.tables.layout import Expected, check_size
from sigmodel.tables.table import decimal_mark, read_table
from sigmodel.tables.text import as_path

PROBLEMS = ("knapsack", "binpacking")


def load(
    path: str | os.PathLike[str],
    *,
    budget: float | None = None,
    problem: str | None = None,
    served: str | None = None,
    max_served: int | None = None,
    variable: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Knapsack | BinPacking:
    """Read a problem from a TOML model file, or from a CSV, TSV or XLSX table of items.

    Keywords override the file.

    Parameters
    ----------
    path
        A model file, whose name ends in ``.toml``, or a table.
    budget
        What may be spent; for packing, what one bin holds.
    problem
        ``knapsack`` (the default) or ``binpacking``.
    served
        For packing, when an item counts as served: ``inflection`` or ``nonzero``.
    max_served
        For a knapsack, the most items that may get more than 0.
    variable
        What formulas call the amount, if not ``t``.
    sheet
        The sheet of a workbook that has a table on several.
    decimal
        ``point`` or ``comma``, where the numbers do not show which.
    encoding
        The encoding of a text table that is neither UTF-8 nor UTF-16, such as ``cp1252``.

    Examples
    --------
    >>> load("models/example6.toml")
    <Knapsack: 10 items, budget 15>
    >>> load("models/marketing.csv", budget=5e6).items.names[:2]
    ('tv', 'video')
    """
    model = read_model(path, variable=variable, sheet=sheet, decimal=decimal, encoding=encoding)
    return model.build(budget=budget, problem=problem, served=served, max_served=max_served)


@dataclass(frozen=True, eq=False)
class Model:
    """What a file says, before a problem is made of it. The budget may be missing."""

    source: str
    items: Items
    budget: float | None
    problem: str
    constraints: tuple[Constraint, ...]
    max_served: int | None
    served: str | None
    places: RawTable  # the table's rows without their cells
    files: tuple[Path, ...]  # all that was read

    def located(self) -> AbstractContextManager[None]:
        """Return a context in which an error about an item gains its file and row."""
        return _located(self.places)

    def build(
        self,
        *,
        budget: float | None = None,
        problem: str | None = None,
        served: str | None = None,
        max_served: int | None = None,
    ) -> Knapsack | BinPacking:
        """Make the problem. Arguments override the file."""
        budget = self.budget if budget is None else non_negative("budget", budget)
        problem = self.problem if problem is None else problem
        max_served = self.max_served if max_served is None else max_served
        if problem not in PROBLEMS:
            raise InputError(f"unknown problem {problem!r}. {suggestion(str(problem), PROBLEMS)}")
        if budget is None and (problem == "binpacking" or not self._may_lack_budget):
            raise InputError(f"{self.source} gives no budget. Set one with --budget.")
        if problem == "binpacking":
            return self._packing(budget, self.served if served is None else served, max_served)
        if served is not None or (self.served is not None and self.problem == problem):
            raise InputError(f"{self.source}: 'served' applies only to the problem 'binpacking'.")
        with self.located(), _in_file(self.source):
            return Knapsack(self.items, budget, constraints=self.constraints, max_served=max_served)

    @property
    def _may_lack_budget(self) -> bool:
        """A bare table with no budget is a forgotten flag, even if every item has a max."""
        capped = _is_model_file(Path(self.source)) and bool(np.isfinite(self.items.max).all())
        return capped or bool(self.constraints)

    def _packing(self, budget: Any, served: Any, max_served: int | None) -> BinPacking:
        if self.constraints or max_served is not None:
            key = "constraints" if self.constraints else "max_served"
            raise InputError(f"{self.source}: packing cannot honour {key!r}. Remove it to pack.")
        items = copy.copy(self.items)
        items._extra = {}  # only constraints could use these, and they were reported as unused
        with self.located():
            return BinPacking(items, budget, served="inflection" if served is None else served)


def read_model(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Model:
    """Read a model file or a bare table into its parts. See `load` for the arguments."""
    given = {"variable": variable, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    with recording() as notes:
        model = _read_model(as_path(path), given)
    return replace(model, items=with_notes(model.items, notes))


def _read_model(path: Path, given: Mapping[str, str | None]) -> Model:
    if _is_model_file(path):
        content, file = read_model_file(path)
    else:
        content, file = ModelFile(items=path), TomlText(str(path), "")
    content = content.model_copy(update={k: v for k, v in given.items() if v is not None})
    curves, constraints = _curves(content, file), _constraints(content, file)
    table_path = _table_path(content, path.parent)
    if table_path is None:
        table = _inline_table(content, file, curves)
    else:
        table = _file_table(table_path, content, file, curves)
    used = [constraint.column for constraint in constraints if constraint.column]
    variable, inline = content.variable or "t", table_path is None
    arguments = item_arguments(table, curves, variable=variable, used=used, sparse=inline)
    places = RawTable((), (), table.rows, table.source, table.row_label)
    with _located(places):
        items = Items(**arguments)
    _report_unused_curves(curves, items, file)
    return Model(
        str(path),
        items,
        content.budget,
        content.problem,
        constraints,
        content.max_served,
        content.served,
        places,
        tuple(dict.fromkeys((path, table_path or path))),
    )


def _is_model_file(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


@contextmanager
def _located(places: RawTable) -> Iterator[None]:
    try:
        yield
    except ItemError as error:
        raise InputError(error.at(places.place(error.position))) from None


@contextmanager
def _in_file(source: str) -> Iterator[None]:
    """Name the file in an error that is not about one item, such as a constraint's."""
    try:
        yield
    except ItemError:
        raise
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _curves(content: ModelFile, file: TomlText) -> dict[str, Curve]:
    curves = {}
    for name, entry in content.curves.items():
        try:
            if name.lower() in BUILT_IN:
                raise InputError("a built-in curve has this name. Choose another.")
            if name in ModelFile.model_fields:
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


def _table_path(content: ModelFile, folder: Path) -> Path | None:
    if isinstance(content.items, str) and content.items.strip():
        return _beside(folder, content.items)
    return content.items if isinstance(content.items, Path) else None


def _file_table(
    path: Path, content: ModelFile, file: TomlText, curves: Mapping[str, Curve]
) -> RawTable:
    parameters = [name for entry in BUILT_IN.values() for name in entry.domains]
    parameters += [name for curve in curves.values() for name in curve.parameters]
    expected = Expected((*KNOWN_COLUMNS, *parameters), TEXT_COLUMNS, "name,a,b,weight")
    options = {"sheet": content.sheet, "decimal": content.decimal, "encoding": content.encoding}
    try:
        return without_totals_row(read_table(path, expected, **options))
    except InputError as error:
        if path is content.items or os.path.isfile(path):  # noqa: PTH113  (never raises)
            raise
        raise InputError(f"{file.place('items')}: {error}") from None


def _beside(folder: Path, written: str) -> Path:
    """Resolve a path from a model file, which may have been written on Windows."""
    path = folder / as_path(written)
    if os.path.exists(path):  # noqa: PTH110  (never raises)
        return path
    return folder / as_path(PureWindowsPath(written).as_posix())


def _inline_table(content: ModelFile, file: TomlText, curves: Mapping[str, Curve]) -> RawTable:
    rows = content.items
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(f"{file.place('items')}: must be a table's path, or [[items]] tables.")
    for key in ("sheet", "encoding"):
        if getattr(content, key) is not None:
            raise InputError(f"{file.source}: {key!r} is for a table file, and there is none.")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    check_size(file.source, len(rows), len(keys))
    claimed = {name for curve in curves.values() for name in curve.parameters}
    claimed |= {entry.column for entry in content.constraints if entry.column}
    for key in keys:
        nested = (i for i, row in enumerate(rows) if isinstance(row.get(key), list | dict))
        if key in ModelFile.model_fields and key not in claimed:
            position = next(i for i, row in enumerate(rows) if key in row)
            raise InputError(f"{file.place('items', position, key)}: {misplaced(key)}")
        if (position := next(nested, -1)) >= 0:
            raise InputError(f"{file.place('items', position, key)}: must be one number or text.")

    def row_label(number: int) -> str:
        line = file.line("items", number - 1)
        return f"line {line}, [[items]] row {number}" if line else f"items row {number}"

    columns = [np.fromiter((row.get(key) for row in rows), object, len(rows)) for key in keys]
    numbers, mark = np.arange(1, len(rows) + 1), decimal_mark(content.decimal)
    return RawTable(list(map(label, keys)), columns, numbers, file.source, row_label, mark)
