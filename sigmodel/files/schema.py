"""The model file: its keys, their types, and errors that give the line."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from sigmodel._common.errors import InputError, suggestion
from sigmodel.tables import limits
from sigmodel.tables.text import decode, read_bytes

FORMAT = 1

# In "data\new.csv" TOML would see a line break. Nobody means that in a path.
_WINDOWS_PATH = re.compile(
    r"""^([ \t]*(?:items|points|season)[ \t]*=[ \t]*)"([^"\n]*\\[^"\n]*)\"""", re.MULTILINE
)
_LONE_BACKSLASH = re.compile(r"(\\\\|\\u[0-9a-fA-F]{4})|\\")
_NEEDS = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotation marks",
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list of tables, each under a [[double-bracketed]] heading",
    "finite_number": "a finite number",
    "greater_than_equal": "0 or more",
}


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class ConstraintEntry(_Strict):
    """One ``[[constraints]]`` table."""

    name: str | None = None
    terms: dict[str, Any] | None = None
    group: str | None = None
    column: str | None = None
    min: Any = None  # a number, or a percentage of the budget
    max: Any = None
    periods: Any = None


class CurveEntry(_Strict):
    """One entry of ``[curves]``: a formula, alone or with its own variable."""

    formula: str
    variable: str | None = None


def _curve_entry(value: object) -> object:
    return value if isinstance(value, dict) else {"formula": value}


class ModelFile(_Strict):
    """The keys of format 1."""

    format: int = FORMAT
    problem: Literal["knapsack", "binpacking", "schedule", "assignment"] = "knapsack"
    budget: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    budgets: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] | None = None
    max_served: Annotated[int, Field(ge=0)] | None = None
    risk: Annotated[float, Field(allow_inf_nan=False)] | None = None
    served: Literal["inflection", "nonzero"] | None = None
    periods: int | None = None
    tail: int | None = None
    season: Any = None  # a path, or as the next four: a number, a list, or those by item
    decay: Any = None
    lags: Any = None
    start: Any = None
    period_max: Any = None
    season_sheet: str | None = None
    variable: str | None = None
    points: str | None = None  # the path of a response table
    items: Any = None  # a path, or a list of tables whose keys are columns
    model: str | None = None  # an id in Robyn's tables of many models
    within: Any = None  # a share of current, as a number or a percentage
    columns: dict[str, str] | None = None  # the table's headers, by what they are read as
    sheet: str | None = None
    decimal: Literal["point", "comma", ".", ","] | None = None
    encoding: str | None = None
    curves: dict[str, Annotated[CurveEntry, BeforeValidator(_curve_entry)]] = {}
    constraints: list[ConstraintEntry] = []

    def overridden(self, given: Mapping[str, Any]) -> ModelFile:
        """Return these keys with the given values, unchecked, wherever those are not None."""
        return self.model_copy(update={k: v for k, v in given.items() if v is not None})


# Files of release 0.1.0 may use any other key's name for a curve or for a column.
RESERVED_KEYS = (
    *("format", "problem", "budget", "max_served", "served", "variable", "items"),
    *("sheet", "decimal", "encoding", "curves", "constraints"),
)


@dataclass(frozen=True)
class TomlText:
    """A TOML file's text, in which keys can be found again."""

    source: str
    text: str

    def line(self, *keys: str | int) -> int | None:
        """Return the line of the deepest of these nested keys that can be found."""
        found, start = None, 0
        for key, inner in zip(keys, (*keys[1:], None), strict=True):
            if isinstance(key, int):
                continue
            name = rf"""["']?{re.escape(key)}["']?"""
            pattern = rf"(?:^|[{{,])[ \t]*(?:{name}[ \t]*[=.]|\[+[ \t]*(?:\w+\.)?{name}[ \t]*\])"
            if isinstance(inner, int):
                pattern = rf"^[ \t]*\[\[[ \t]*{name}[ \t]*\]\]"
            matches = list(re.compile(pattern, re.MULTILINE).finditer(self.text, start))
            index = inner if isinstance(inner, int) else 0
            if index >= len(matches):
                break
            found = start = matches[index].start()
        return None if found is None else self.text.count("\n", 0, found) + 1

    def place(self, *keys: str | int) -> str:
        """Say where a key is: "plan.toml, line 9, key 'constraints[2].max'"."""
        line = self.line(*keys)
        path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
        return f"{self.source}{f', line {line}' if line else ''}, key {path[1:]!r}"


def read_toml(path: Path) -> tuple[dict[str, Any], TomlText]:
    """Parse a TOML file in any encoding, and keep its text for messages."""
    text = decode(read_bytes(path, limits.MODEL_BYTES), str(path))
    file = TomlText(str(path), text.replace("\r\n", "\n").replace("\r", "\n"))
    return _parse(file), file


def read_model_file(path: Path) -> tuple[ModelFile, TomlText]:
    """Parse and validate a model file."""
    content, file = read_toml(path)
    version = content.get("format", FORMAT)
    if type(version) is int and version != FORMAT:
        advice = " Upgrade sigmodel to read it." if version > FORMAT else ""
        cause = f"the file has format {version}, and this version reads format {FORMAT}."
        raise InputError(f"{file.place('format')}: {cause}{advice}")
    try:
        keys = ModelFile.model_validate(content)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, and the spelling is the better clue.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_worded(first, file)) from None
    if keys.items is None and keys.points is None:
        raise InputError(f"{file.place('items')}: missing.")
    return keys, file


def _parse(file: TomlText) -> dict[str, Any]:
    def escaped(match: re.Match[str]) -> str:
        path = _LONE_BACKSLASH.sub(lambda part: part[1] or "\\\\", match[2])
        return f'{match[1]}"{path}"'

    try:
        return tomllib.loads(_WINDOWS_PATH.sub(escaped, file.text))
    except RecursionError:
        raise InputError(f"{file.source}: brackets are nested too deeply.") from None
    except ValueError as error:
        parts = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
        if parts is None:
            raise InputError(f"{file.source}: not valid TOML: {error}.") from None
        line = file.text.split("\n")[int(parts[2]) - 1].strip()
        place = f"{file.source}, line {parts[2]}, column {parts[3]}"
        raise InputError(f"{place}: not valid TOML: {parts[1]}, in {line!r:.80}.") from None


def _worded(fault: Any, file: TomlText) -> str:
    keys, kind = fault["loc"], fault["type"]
    place = file.place(*keys)
    if kind == "extra_forbidden":
        owners: dict[str, Any] = {"constraints": ConstraintEntry, "curves": CurveEntry}
        owner = owners.get(keys[0], ModelFile)
        if len(keys) > 1 and keys[-1] in ModelFile.model_fields:
            return f"{place}: {misplaced(keys[-1])}"
        return f"{place}: unknown key. {suggestion(keys[-1], owner.model_fields)}"
    if kind == "missing":
        return f"{place}: missing."
    need = fault["ctx"]["expected"] if kind == "literal_error" else _NEEDS.get(kind)
    if keys[0] in ("curves", "budgets") and len(keys) > 1 and keys[1] in ModelFile.model_fields:
        return f"{file.place(*keys[:2])}: {misplaced(keys[1])}"
    return f"{place}: " + (f"must be {need}, not {fault['input']!r:.60}." if need else fault["msg"])


def misplaced(key: str) -> str:
    """Explain a top-level key that stands below a heading, where TOML gives it to that table."""
    return f"move {key!r} above the first [heading]; where it is, it belongs to that table."
