"""The validated columns that `Items` wraps.

A new column of numbers is an entry of `NUMBER_DEFAULTS`, and a keyword and a property of `Items`.
Reading, deriving, pickling and display all follow that entry.

The names of `KNOWN_COLUMNS` are reserved. Any later name is not: it is a column only where
`is_unclaimed` says so, and otherwise stays the parameter or the coefficient that it was.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sigmodel._common.arrays import Floats, Ints, distinct, frozen
from sigmodel._common.notes import Note
from sigmodel.curves.array import CurveArray
from sigmodel.problems.columns import default_name
from sigmodel.problems.draws import Draws, row_means
from sigmodel.tables.headers import folded
from sigmodel.tables.labels import Labels, pairing

if TYPE_CHECKING:
    from sigmodel.curves.curve import Curve

_RESERVED_NUMBERS = {"weight": 1.0, "cost": 1.0, "min": 0.0, "max": np.inf, "min_active": 0.0}
ADDED_NUMBERS = {"step": 0.0}
NUMBER_DEFAULTS = _RESERVED_NUMBERS | ADDED_NUMBERS
SIGNED_COLUMNS = ("weight", "min", "max", "current")
CARRY_OVER_COLUMNS = ("decay", "start")  # further columns, which only a schedule reads
TEXT_COLUMNS = ("name", "curve", "group")
KNOWN_COLUMNS = ("name", "curve", *_RESERVED_NUMBERS, "group", "current")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ItemTable:
    """One read-only array for each column. A column of one value is a broadcast scalar."""

    given_names: Sequence[str] | None
    curves: Sequence[Curve]  # each once, in the order of the curve array's kinds
    curve_array: CurveArray
    parameters: Mapping[str, Floats]
    numbers: Mapping[str, Floats]  # by the keys of NUMBER_DEFAULTS
    groups: tuple[str | None, ...] | None
    current: Floats | None
    extra: Mapping[str, Floats]
    notes: tuple[Note, ...] = ()
    row_labels: Labels | None = None  # the index of the frame that the columns came from
    draws: Draws | None = None  # then the weights, parameters and curve array are their means
    # Other tools' plans by the tool's name, to be shown beside ours.
    other_plans: Mapping[str, Floats] = dataclasses.field(default_factory=dict)
    has_default_min: bool = False  # the column min was not given

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each item's name, given or default."""
        return tuple(self.given_names or map(default_name, range(len(self.curve_array))))

    @cached_property
    def item_curves(self) -> tuple[Curve, ...]:
        """Each item's curve."""
        return tuple(self.curves[kind] for kind in self.curve_array.kind.tolist())

    def replace(self, **changes: Any) -> ItemTable:
        """Return the table with other fields or columns of numbers, which must be valid."""
        numbers = {key: frozen(changes.pop(key)) for key in NUMBER_DEFAULTS if key in changes}
        changes.setdefault("has_default_min", self.has_default_min and "min" not in numbers)
        return dataclasses.replace(self, numbers={**self.numbers, **numbers}, **changes)

    def take(self, rows: Ints) -> ItemTable:
        """Return these distinct rows under their own names, with only the curves that they use."""

        def picked(cells: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(cells[row] for row in rows.tolist())

        used, kind = np.unique(self.curve_array.kind[rows], return_inverse=True)
        curves, labels = [self.curves[place] for place in used], self.row_labels
        parameters = {key: frozen(self.parameters[key][rows]) for key in parameter_names(curves)}
        table = ItemTable(
            given_names=picked(self.names),
            curves=curves,
            curve_array=combined(curves, frozen(kind), parameters),
            parameters=parameters,
            numbers={key: frozen(column[rows]) for key, column in self.numbers.items()},
            groups=self.groups and picked(self.groups),
            current=None if self.current is None else frozen(self.current[rows]),
            extra={key: frozen(column[rows]) for key, column in self.extra.items()},
            other_plans={key: frozen(plan[rows]) for key, plan in self.other_plans.items()},
            notes=self.notes,
            row_labels=labels and Labels(picked(labels.keys), labels.binding),
            has_default_min=self.has_default_min,
        )
        if self.draws is None:
            return table
        taken = table.with_draws(self.draws.take(rows, list(parameters)))
        return taken.replace(weight=table.numbers["weight"])

    def with_draws(self, draws: Draws) -> ItemTable:
        """Return the table in which each item earns the mean of its draws."""
        means = {key: row_means(cells) for key, cells in draws.parameters.items()}
        kind = self.curve_array.kind
        array = (
            draws.mean_curves(self.curves, kind)
            if len(draws) > 1
            else combined(self.curves, kind, means)
        )
        return self.replace(draws=draws, weight=draws.scale, parameters=means, curve_array=array)

    def by_draw(self) -> dict[str, Floats]:
        """Return the weight and the parameters as items × draws; nothing if there are no draws."""
        if self.draws is None:
            return {}
        return {"weight": self.draws.weights(self.numbers["weight"]), **self.draws.parameters}

    def order_of(self, labels: Labels | None, what: str, *, warn: bool = True) -> Ints | None:
        """Return where each item's value stands among labelled values; None if position decides."""
        if labels is None:
            return None
        # Default names count only for data that uses them.
        named = self.given_names or not set(self.names).isdisjoint(labels.keys)
        return pairing(labels, self.names if named else None, self.row_labels, what, warn=warn)

    def keywords(self) -> dict[str, Any]:
        """Return the arguments of `Items`, but for the curve, that give these columns."""
        columns: dict[str, Any] = {
            key: column[0] if len(distinct(column)) == 1 else column
            for key, column in {**self.numbers, **self.parameters}.items()
        }
        columns["weight"] = self.numbers["weight"]  # in full, since one column must give the length
        columns["min"] = None if self.has_default_min else columns["min"]
        columns |= {"name": self.given_names, "group": self.groups, "current": self.current}
        return {"extra": self.extra} | columns


def parameter_names(curves: Sequence[Curve]) -> list[str]:
    """Return each parameter of the curves once."""
    return list(dict.fromkeys(name for curve in curves for name in curve.parameters))


def unread_note(column: str) -> str:
    """Word the note on a frame's column of carry-over, which a schedule then withdraws."""
    return f"the table: the column {column!r} is not used, except by a schedule or a constraint."


def is_unclaimed(column: str, curves: Sequence[Curve], used: Iterable[str | None] = ()) -> bool:
    """Say whether a name that is not reserved may have its meaning as a column of the table.

    It may not if a curve has it as a parameter, or it is among the columns ``used`` by constraints.
    """
    return all(folded(name) != column for name in (*parameter_names(curves), *used) if name)


def combined(curves: Sequence[Curve], kind: Ints, parameters: Mapping[str, Floats]) -> CurveArray:
    """Return the curve array in which item i follows ``curves[kind[i]]``."""
    from sigmodel.curves.curve import kernel_of

    kernels = [(kernel_of(curve), len(curve.parameters)) for curve in curves]
    if len(curves) == 1:
        return CurveArray(kernels, kind, tuple(parameters[key] for key in curves[0].parameters))
    columns = np.zeros((max(count for _, count in kernels), len(kind)))
    for place, curve in enumerate(curves):
        rows = np.flatnonzero(kind == place)
        for column, key in zip(columns, curve.parameters, strict=False):
            column[rows] = parameters[key][rows]
    return CurveArray(kernels, kind, tuple(columns))
