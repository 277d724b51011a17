"""A study's output folder: a journal to resume from, and the tables made from it."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel._common.notes import Note
from sigmodel._common.version import VERSION
from sigmodel.files.atomic import atomic_path, writable
from sigmodel.files.model_text import model_text
from sigmodel.files.save import save
from sigmodel.studies.grid import Grid, Point
from sigmodel.studies.run import INSTANCE_COLUMNS, RUN_COLUMNS, Record
from sigmodel.studies.summary import Study, worst_text
from sigmodel.tables.text import as_path

SETTINGS, JOURNAL, RESULTS = "study.json", "journal.jsonl", "results.csv"
CHECKS, SUMMARY, WORST = "checks.csv", "summary.json", "worst.toml"


class Folder:
    """One study's files. An instance is done once its line in the journal is whole."""

    def __init__(self, path: str | os.PathLike[str], grid: Grid) -> None:
        """Read what an earlier run left, and refuse a folder that holds another study."""
        self.path, self._grid = as_path(path), grid
        self._settings = json.loads(json.dumps(vars(grid)))
        self._first_version = VERSION  # of sigmodel, when the folder was begun
        self._begun = False
        with self._worded():
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"cannot write to {self.path}: it is not a folder.")
            self.path.mkdir(parents=True, exist_ok=True)
            self._refuse_another()
            self.records = self._read_journal()
        writable(self.path / RESULTS)

    def add(self, record: Record) -> None:
        """Write one instance's results, at once."""
        with self._worded():
            if not self._begun:
                self._begin()
            self._append(JOURNAL, json.dumps(record) + "\n")
            self._append(RESULTS, _csv(_rows([record])))

    def finish(self, study: Study, records: tuple[Record, ...]) -> list[str]:
        """Write the tables in the grid's order, the summary and the worst instance."""
        if not records:
            return []
        self._write(RESULTS, _results(records))
        save(study.checks(), self.path / CHECKS)
        self._write(SUMMARY, json.dumps(study.document(), allow_nan=False, indent=2) + "\n")
        notes = [f"The results are in {self.path}."]
        if self.records and self._first_version != VERSION:
            notes.append(
                Note(
                    f"The study was begun by sigmodel {self._first_version}, and this is "
                    f"{VERSION}. Earlier rows are kept as they were, times included."
                )
            )
        if (worst := study.worst) is not None:
            try:
                text = model_text(worst)
            except InputError as error:
                return [*notes, f"The worst instance was not saved: {error}"]
            self._write(WORST, f"# The study's worst: {worst_text(study)}. Synthetic.\n{text}")
        return notes

    def _begin(self) -> None:
        """Claim the folder. Until there is a result, changed settings may still take it."""
        version = self._first_version if self.records else VERSION
        self._write(SETTINGS, json.dumps({"version": version, **self._settings}, indent=2) + "\n")
        # Written anew, so that a line torn by a kill does not swallow the next one.
        self._write(JOURNAL, "".join(json.dumps(r) + "\n" for r in self.records.values()))
        self._write(RESULTS, _results(self.records.values()))
        self._begun = True

    def _refuse_another(self) -> None:
        advice = "Choose another folder, or empty this one."
        if not (self.path / SETTINGS).exists():
            for name in (JOURNAL, RESULTS, CHECKS, SUMMARY, WORST):
                if (self.path / name).exists():
                    raise InputError(f"{self.path / name} is from no known study. {advice}")
            return
        try:
            earlier = dict(json.loads((self.path / SETTINGS).read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"{self.path / SETTINGS} cannot be read. {advice}") from None
        self._first_version = str(earlier.get("version", "unknown"))
        earlier = _defaults() | earlier
        changes = [
            f"{key} was {_short(earlier.get(key))} and is now {_short(now)}"
            if key != "custom"
            else "the custom families differ"
            for key, now in self._settings.items()
            if earlier.get(key) != now
        ]
        if changes:
            listed = "; ".join(changes)
            raise InputError(
                f"the study has changed since {self.path} was begun: {listed}. {advice}"
            )

    def _read_journal(self) -> dict[Point, Record]:
        records: dict[Point, Record] = {}
        if not (self.path / JOURNAL).exists():
            return records
        wanted = set(self._grid)
        with (self.path / JOURNAL).open("rb") as journal:
            for line in journal:
                try:
                    record = json.loads(line)
                    point = Point(*record["point"])
                    whole = {*record, "guarantee"} == set(Record.__annotations__)
                    if whole and point in wanted and len(record["runs"]) == len(self._grid.methods):
                        records.setdefault(point, record)
                except (ValueError, TypeError, KeyError):
                    continue  # torn by a kill; the instance runs again
        return records

    def _write(self, name: str, text: str) -> None:
        with atomic_path(self.path / name) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="")

    def _append(self, name: str, text: str) -> None:
        with (self.path / name).open("a", encoding="utf-8", newline="") as file:
            file.write(text)

    @contextmanager
    def _worded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place = error.filename or self.path
            raise InputError(f"cannot write to {place}: {error.strerror or error}.") from None


def _defaults() -> Any:
    """Return what a folder that is older than a setting is taken to say of it."""
    fields = (f for f in dataclasses.fields(Grid) if f.default is not dataclasses.MISSING)
    return json.loads(json.dumps({field.name: field.default for field in fields}))


def _results(records: Iterable[Record]) -> str:
    return _csv([(*INSTANCE_COLUMNS, *RUN_COLUMNS), *_rows(records)])


def _rows(records: Iterable[Record]) -> Iterator[list[Any]]:
    for record in records:
        instance = [record["instance"].get(key) for key in INSTANCE_COLUMNS]
        yield from (instance + [run.get(key) for key in RUN_COLUMNS] for run in record["runs"])


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    # No cell can start as a spreadsheet's formula: a family's name starts with a letter or digit.
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _short(setting: Any) -> str:
    if isinstance(setting, list) and len(setting) > 8:
        return f"[{setting[0]!r}, ..., {setting[-1]!r}] ({len(setting):,} in all)"
    return repr(setting)
