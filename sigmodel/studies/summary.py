"""A study's records as one tidy table, and what they add up to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import PREVIEW_ROWS, Cell, Displayed, Summary, Table, duration_text
from sigmodel.studies.grid import Grid, Point, Problem
from sigmodel.studies.run import (
    CHECK_COLUMNS,
    FAILED,
    INSTANCE_COLUMNS,
    RUN_COLUMNS,
    Record,
)

if TYPE_CHECKING:
    import pandas as pd

NO_OPTIMUM = "without a reference"  # a feasible run has no ratio if exact gave no positive value

_STORED_NAME = "Theorem 8 (iii)"  # in the records of release 0.1.0
_FLOATS = ("budget_share", "budget", "value", "optimum", "ratio", "gain_ratio", "seconds")
_TYPES = dict.fromkeys((*_FLOATS, "left", "right"), "float64") | {"holds": "bool"}
_TYPES |= {"size": "int64", "seed": "int64", "proved": "bool"}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """What `study` found. A ratio is a method's value, or count of bins, over the optimum."""

    _grid: Grid
    _records: tuple[Record, ...]  # in the grid's order
    _notes: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        """``knapsack``, ``binpacking`` or ``assignment``."""
        return self._grid.problem

    @property
    def complete(self) -> bool:
        """Whether every instance of the grid has its rows."""
        return self.finished == self.planned

    @property
    def planned(self) -> int:
        """The number of instances in the grid."""
        return len(self._grid)

    @property
    def finished(self) -> int:
        """The number of instances that have their rows."""
        return len(self._records)

    @property
    def worst(self) -> Problem | None:
        """The instance with the worst ratio of any method; None if no row has a ratio."""
        return None if (row := _worst_row(self)) is None else self.instance(row)

    def instance(self, row: int) -> Problem:
        """Return the problem behind a row of `to_frame`, by its index."""
        if row not in range(len(self._runs)):
            raise InputError(f"the table has {len(self._runs):,} rows, and no row {row!r:.60}.")
        record = self._records[int(row) // len(self._grid.methods)]
        return self._grid.build(Point(*record["point"]))

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each instance and method."""
        return self._runs.copy()

    def checks(self) -> pd.DataFrame:
        """Return one row for each instance and bound, with both sides and whether it held."""
        rows = (r["instance"] | check for r in self._records for check in r["checks"])
        return _frame(rows, CHECK_COLUMNS)

    def summary(self) -> pd.DataFrame:
        """Return, for each family and method, the worst and mean ratio and the time.

        The ratios leave out ``no_ratio`` of the ``runs``, the failed and infeasible among them.
        """
        runs = self._runs
        runs = runs.assign(
            failed=runs["status"] == FAILED,
            infeasible=runs["status"] == "infeasible",
            no_ratio=runs["ratio"].isna(),
        )
        totals = runs.groupby(["family", "method"], sort=False).agg(
            runs=("status", "size"),
            failed=("failed", "sum"),
            infeasible=("infeasible", "sum"),
            worst_ratio=("ratio", "max" if self.kind == "binpacking" else "min"),
            mean_ratio=("ratio", "mean"),
            mean_seconds=("seconds", "mean"),
            max_seconds=("seconds", "max"),
            no_ratio=("no_ratio", "sum"),
        )
        return totals.reset_index()

    def violations(self) -> pd.DataFrame:
        """Return, for each bound and form, how often it was checked and how often it failed."""
        checks = self.checks()
        grouped = checks.assign(fails=~checks["holds"]).groupby(["check", "form"], sort=False)
        totals = grouped.agg(checked=("fails", "size"), violated=("fails", "sum")).reset_index()
        return totals.sort_values("form", kind="stable", ignore_index=True)

    def document(self) -> dict[str, Any]:
        """Return the summary as plain data for JSON."""
        row = _worst_row(self)
        return {
            "problem": self.kind,
            "instances": len(self._records),
            "complete": self.complete,
            "summary": _plain(self.summary()),
            "violations": _plain(self.violations()),
            "worst": None if row is None else _plain(self._runs.iloc[[row]])[0],
            "notes": self._all_notes(),
        }

    @cached_property
    def _runs(self) -> pd.DataFrame:
        return _frame(
            (r["instance"] | run for r in self._records for run in r["runs"]), RUN_COLUMNS
        )

    def _all_notes(self) -> list[Note]:
        runs, notes = self._runs, []
        if not self.complete:
            text = f"Interrupted after {self.finished:,} of {self.planned:,} instances."
            notes.append(Note(text, Kind.OMITTED))
        if len(errors := runs["error"].dropna()):
            text = f"{len(errors):,} of {len(runs):,} rows have an error."
            notes.append(Note(f"{text} The first: {errors.iloc[0]}", Kind.OMITTED))
        if unproved := int((~runs["proved"] & runs["ratio"].notna()).sum()):
            text = f"In {unproved:,} rows the ratio is to the best found, not a proved optimum."
            notes.append(Note(text, Kind.UNPROVED))
        for method, own in runs.groupby("method", sort=False):
            if reasons := why_no_ratio(own):
                why = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items())
                text = f"{reasons.total():,} of its {len(own):,} runs: {why}."
                text = f"The ratios of {method} leave out {text}"
                notes.append(Note(text, Kind.OMITTED, str(method)))
        if (runs["status"] == "infeasible").any():
            text = "An infeasible run, such as a plan that overspends, has no ratio."
            notes.append(Note(text, Kind.OMITTED))
        return [*notes, *as_notes(self._notes)]

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        count, methods = len(self._records), len(self._grid.methods)
        headline = f"{self.kind} study: {count:,} instance{'s' * (count != 1)}"
        headline += f", {methods} method{'s' * (methods != 1)}"
        worst = worst_text(self)
        totals = self.summary().drop(columns="no_ratio")  # the notes give it, with the reasons
        tables = [_table(totals, ""), _table(self.violations(), "Bounds (left ≤ right)")]
        facts = [] if worst is None else [("worst", worst)]
        return Summary(headline, facts, [t for t in tables if t.rows], self._all_notes())


def loosest_guarantee(study: Study) -> float | None:
    """Return the largest factor that next fit is proved to keep on an instance of the study."""
    factors = [
        record["guarantee"] if "guarantee" in record else _first_release_guarantee(record)
        for record in study._records  # noqa: SLF001
    ]
    return max((factor for factor in factors if factor is not None), default=None)


def _first_release_guarantee(record: Record) -> float | None:
    """Read it from the checks, whose stored names can no longer change."""
    repaired = (check for check in record["checks"] if check["form"] == "repaired")
    return next((c["right"] for c in repaired if c["check"].startswith(_STORED_NAME)), None)


def why_no_ratio(runs: pd.DataFrame, column: str = "ratio") -> Counter[str]:
    """Count the runs that have no ratio in a column, by reason."""
    statuses = runs.loc[runs[column].isna(), "status"]
    return Counter(s if s in (FAILED, "infeasible") else NO_OPTIMUM for s in statuses)


def _frame(rows: Iterable[dict[str, Any]], own_columns: tuple[str, ...]) -> pd.DataFrame:
    import pandas as pd

    columns = [*INSTANCE_COLUMNS, *own_columns]
    frame = pd.DataFrame(list(rows), columns=columns)
    return frame.astype({key: kind for key, kind in _TYPES.items() if key in columns})


def _plain(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _table(frame: pd.DataFrame, title: str) -> Table:
    header = [key.replace("seconds", "time").replace("_", " ") for key in frame.columns]
    return Table(header, [[_cell(*pair) for pair in row.items()] for row in _plain(frame)], title)


def _cell(key: str, value: Any) -> Cell:
    if value is not None and key.endswith("seconds"):
        return duration_text(value)
    return f"{value:.4f}" if value is not None and key.endswith("ratio") else value


def worst_text(study: Study) -> str | None:
    """Say which run has the worst ratio; None if no row has a ratio."""
    if (row := _worst_row(study)) is None:
        return None
    run = study.to_frame().iloc[row]
    place = f"{run['family']}, size {run['size']}, budget {run['budget']:.7g}, seed {run['seed']}"
    return f"ratio {run['ratio']:.4f}, by {run['method']} on {place}"


def _worst_row(study: Study) -> int | None:
    ratios = study.to_frame()["ratio"].dropna()
    if ratios.empty:
        return None
    worst = ratios.argmax() if study.kind == "binpacking" else ratios.argmin()
    return int(ratios.index[int(worst)])
