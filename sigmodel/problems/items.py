"""The items table: one row for each thing that the resource can be spent on."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmodel._common.arrays import Floats, Ints, distinct, frozen
from sigmodel._common.errors import InputError, ItemError, suggestion
from sigmodel._common.notes import Note
from sigmodel._common.reading import note_reading, recording
from sigmodel._common.summary import PREVIEW_ROWS, Displayed, Summary, Table
from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import CurveError
from sigmodel.problems.columns import (
    ColumnReader,
    default_name,
    is_missing,
    read_columns,
    spelled,
)
from sigmodel.tables.labels import Labels, is_frame, labels_of_index, pairing, split

if TYPE_CHECKING:
    import pandas as pd

    from sigmodel.curves.curve import Curve

NUMBER_DEFAULTS = {"weight": 1.0, "cost": 1.0, "min": 0.0, "max": np.inf, "min_active": 0.0}
TEXT_COLUMNS = ("name", "curve", "group")
KNOWN_COLUMNS = ("name", "curve", *NUMBER_DEFAULTS, "group", "current")

Column = ArrayLike | Sequence[float | None] | Mapping[Any, float | None] | None
Texts = str | Sequence[str | None] | Mapping[Any, str | None] | NDArray[Any] | None


class Items(Displayed):
    """A validated, immutable table of items. Scalars broadcast, and None is an empty cell.

    A column with labels, such as a dictionary or a pandas Series, is paired with the names, or
    with the other columns' labels. One without is read by position.

    Parameters
    ----------
    curve
        A built-in curve's name, a formula, a SymPy expression or a `Curve`; or one for each item.
    name
        Distinct names. The default is ``item1``, ``item2``, ...
    weight
        An item that gets the amount t earns ``weight * f(t)``.
    cost
        What one unit of the amount takes from the budget.
    min, max
        Limits on the amount.
    min_active
        The amount is 0 or at least this.
    group
        A label that constraints can refer to.
    current
        Today's plan, to show the gain over it.
    extra
        Further numeric columns by name, for constraints to use as coefficients.
    **parameters
        One column for each parameter of the curves.

    Examples
    --------
    >>> items = Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=7)
    >>> len(items), items.names
    (3, ('item1', 'item2', 'item3'))
    >>> items.values([5, 5, 3])
    array([3.5, 3.5, 3.5])
    """

    _notes: tuple[Note, ...]
    _row_labels: Labels | None  # the index of the frame that the columns came from

    def __init__(
        self,
        /,
        curve: Any = "logistic",
        *,
        name: Texts = None,
        weight: Column = None,
        cost: Column = None,
        min: Column = None,
        max: Column = None,
        min_active: Column = None,
        group: Texts = None,
        current: Column = None,
        extra: Mapping[str, Column] | None = None,
        **parameters: Column,
    ) -> None:
        if extra is not None and not (isinstance(extra, Mapping) or is_frame(extra)):
            parameters, extra = {**parameters, "extra": extra}, None
        known = (name, curve, weight, cost, min, max, min_active, group, current)
        given = {**parameters, **dict(zip(KNOWN_COLUMNS, known, strict=True))}
        reader, arrays, extras, self._row_labels = read_columns(
            {key: cells for key, cells in given.items() if cells is not None},
            {} if extra is None else dict(extra.items()),
        )

        self._names = reader.names
        self._curves, kind = _read_curves(reader, arrays.get("curve"))
        _refuse_unknown(parameters, self._curves)
        with recording() as notes:
            self._parameters = _read_parameters(reader, self._curves, kind, arrays)
        self._notes = tuple(notes)
        self._curve_array = _combined(self._curves, kind, self._parameters)
        try:
            self._curve_array.check_parameters()
        except CurveError as error:
            raise curve_error(self, error) from None
        self._numbers = {
            key: reader.amounts(key, arrays.get(key), default)
            for key, default in NUMBER_DEFAULTS.items()
        }
        self._groups = tuple(reader.texts(arrays["group"])) if "group" in arrays else None
        self._current = (
            reader.amounts("current", arrays["current"], 0.0) if "current" in arrays else None
        )
        self._extra = {key: _read_extra(reader, key, array) for key, array in extras.items()}
        self._check_limits()

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, *, curves: Mapping[str, Any] | None = None) -> Items:
        """Build items from a data frame with the table's columns. A missing value is an empty cell.

        Parameters
        ----------
        frame
            One row for each item. The levels of its index are read as columns.
        curves
            Formulas or curves by the names that the ``curve`` column uses for them.
        """
        from sigmodel.problems.frames import read_frame

        with recording() as notes:
            arguments, kept = read_frame(frame, curves or {})
            items = cls(**arguments)
        items._notes, items._row_labels = tuple(notes), labels_of_index(frame.index[kept])
        return items

    def to_frame(self) -> pd.DataFrame:
        """Return the table, without the columns that hold only their default."""
        import pandas as pd

        return pd.DataFrame(table_columns(self, len(self), formulas=True))

    def __len__(self) -> int:
        return len(self._curve_array)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each item's name."""
        return tuple(self._names or map(default_name, range(len(self))))

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        """Each item's curve."""
        return tuple(self._curves[kind] for kind in self._curve_array.kind.tolist())

    @property
    def parameters(self) -> Mapping[str, Floats]:
        """The curves' parameters by name; NaN where an item's curve has no such parameter."""
        return MappingProxyType(self._parameters)

    @property
    def weight(self) -> Floats:
        """The factor on each curve."""
        return self._numbers["weight"]

    @property
    def cost(self) -> Floats:
        """What a unit of each amount takes from the budget."""
        return self._numbers["cost"]

    @property
    def min(self) -> Floats:
        """The lower limits."""
        return self._numbers["min"]

    @property
    def max(self) -> Floats:
        """The upper limits; infinite where there is none."""
        return self._numbers["max"]

    @property
    def min_active(self) -> Floats:
        """The least amount other than 0 that each item accepts."""
        return self._numbers["min_active"]

    @property
    def groups(self) -> tuple[str | None, ...] | None:
        """Each item's group, if the table has that column."""
        return self._groups

    @property
    def current(self) -> Floats | None:
        """Today's plan, if the table has one."""
        return self._current

    @property
    def extra(self) -> Mapping[str, Floats]:
        """The further numeric columns by name; an empty cell is 0."""
        return MappingProxyType(self._extra)

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was guessed, ignored or defaulted while the table was read. Results repeat it."""
        return self._notes

    def values(self, amounts: ArrayLike | Mapping[Any, float]) -> Floats:
        """Return what each item earns, ``weight * f(amount)``, with items on the last axis.

        The labels of a dictionary, of a Series or of a frame's columns are paired with the items.
        The result is in the order of the items.
        """
        cells, labels = _split_amounts(amounts, self)
        t = np.asarray(cells, dtype=float)
        if (order := item_order(self, labels, "the amounts")) is not None:
            t = t[..., order]
        if t.shape[-1:] not in ((), (1,), (len(self),)):
            raise InputError(f"there are {t.shape[-1]} amounts for {len(self)} items.")
        values = self._curve_array.value(np.broadcast_to(t, (*t.shape[:-1], len(self))))
        values *= self.weight
        return values

    def _arguments(self) -> dict[str, Any]:
        numbers = self._numbers | self._parameters
        columns: dict[str, Any] = {
            key: column[0] if len(distinct(column)) == 1 else column
            for key, column in numbers.items()
        }
        columns["weight"] = self.weight  # in full, since one column must give the length
        columns |= {"name": self._names, "group": self._groups, "current": self._current}
        columns.setdefault("extra", self._extra)
        return {
            "curves": self._curves,
            "kind": distinct(self._curve_array.kind),
            "columns": columns,
            "notes": self._notes,
            "row_labels": self._row_labels,
        }

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        curves = arguments["curves"]
        curve = curves[0] if len(curves) == 1 else np.array(curves)[arguments["kind"]]
        items = cls(curve, **arguments["columns"])
        items._notes, items._row_labels = arguments.get("notes", ()), arguments.get("row_labels")
        return items

    def _check_limits(self) -> None:
        for column in ("min", "min_active"):
            crossed = distinct(self._numbers[column]) > distinct(self.max)
            if column == "min_active":
                crossed &= distinct(self.max) > 0  # max = 0 switches an item off
            if crossed.any():
                i = int(np.argmax(crossed))
                cause = f"{spelled(self._numbers[column][i])} is above max, {spelled(self.max[i])}."
                raise item_error(self, i, column, cause)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        shown = min(max_rows, len(self))
        columns = table_columns(self, shown)
        rows = list(zip(*columns.values(), strict=True))
        table = Table(list(columns), rows, omitted=len(self) - shown)
        return Summary(
            f"{len(self):,} item{'s' * (len(self) != 1)}", tables=[table], notes=self.notes
        )


def curve_array(items: Items) -> CurveArray:
    """Return the items' curves, without their weights."""
    return items._curve_array


def distinct_curves(items: Items) -> Sequence[Curve]:
    """Return each curve once, in the order of the curve array's kinds."""
    return items._curves


def item_name(items: Items, position: int) -> str:
    """Return one item's name, without making all the default names."""
    return items._names[position] if items._names else default_name(position)


def item_error(items: Items, position: int, column: str | None, cause: str) -> ItemError:
    """Return an error that names an item."""
    return ItemError(position, item_name(items, position), column, cause)


def curve_error(items: Items, error: CurveError) -> ItemError:
    """Give a curve's error the name of its item."""
    return item_error(items, error.position, error.parameter or "curve", error.reason)


def table_columns(items: Items, rows: int, *, formulas: bool = False) -> dict[str, Any]:
    """Return the first rows of the table, without the columns that hold only their default."""
    from sigmodel.curves.catalogue import BUILT_IN

    labels = [c.formula if formulas and c.name not in BUILT_IN else c.name for c in items._curves]
    columns: dict[str, Any] = {
        "name": [item_name(items, position) for position in range(rows)],
        "curve": [labels[kind] for kind in items._curve_array.kind[:rows].tolist()],
    }
    columns |= {
        key: values[:rows]
        for key, values in items._numbers.items()
        if (distinct(values) != NUMBER_DEFAULTS[key]).any()
    }
    optional = {"group": items._groups, "current": items._current}
    for key, cells in (optional | items._parameters | items._extra).items():
        if cells is not None:
            columns[key] = list(cells[:rows]) if key == "group" else cells[:rows]
    return columns


def with_notes(items: Items, notes: Iterable[Note]) -> Items:
    """Return the same items with these notes in place of their own."""
    noted = copy.copy(items)
    noted._notes = tuple(notes)
    return noted


def item_order(items: Items, labels: Labels | None, what: str) -> Ints | None:
    """Return where each item's value stands among labelled values; None if position decides."""
    if labels is None:
        return None
    # Default names count only for data that uses them.
    named = items._names or not set(items.names).isdisjoint(labels.keys)
    return pairing(labels, items.names if named else None, items._row_labels, what)


def _split_amounts(amounts: Any, items: Items) -> tuple[Any, Labels | None]:
    if not is_frame(amounts):
        return split(amounts)
    if amounts.shape[1] > 1:
        return amounts, labels_of_index(amounts.columns)
    cells, labels = split(amounts)
    if labels and labels.binding and not set(items.names).isdisjoint(labels.keys):
        return cells, labels  # one plan, with a row for each item
    return amounts, None  # each row's amount is for every item


def _read_curves(reader: ColumnReader, array: NDArray[Any] | None) -> tuple[list[Curve], Ints]:
    """Return the distinct curves, and each item's place among them."""
    from sigmodel.curves.curve import as_curve

    cells = [None] if array is None else np.atleast_1d(array).tolist()
    try:
        specs = dict.fromkeys(cells, 0)
    except TypeError:
        raise InputError("column 'curve' must hold names, formulas or Curve objects.") from None
    curves: list[Curve] = []
    for spec in specs:
        try:
            curve = as_curve("logistic" if is_missing(spec) else spec)
            reserved = [name for name in curve.parameters if name in KNOWN_COLUMNS]
            if reserved:
                raise InputError(f"rename the parameter {reserved[0]!r}: the table uses that name.")
        except InputError as error:
            if array is None or array.ndim == 0:
                raise
            raise reader.error(cells.index(spec), "curve", str(error)) from None
        specs[spec] = len(curves)
        curves.append(curve)
    if len(curves) == 1:
        return curves, np.broadcast_to(np.intp(0), reader.count)
    return curves, frozen(np.fromiter(map(specs.__getitem__, cells), np.intp, reader.count))


def _refuse_unknown(parameters: Mapping[str, object], curves: Sequence[Curve]) -> None:
    used = dict.fromkeys(name for curve in curves for name in curve.parameters)
    for key in parameters:
        if key not in used:
            raise InputError(f"unknown column {key!r}. {suggestion(key, [*used, *KNOWN_COLUMNS])}")


def _read_parameters(
    reader: ColumnReader, curves: Sequence[Curve], kind: Ints, arrays: Mapping[str, NDArray[Any]]
) -> dict[str, Floats]:
    """Read each parameter, with defaults filled in and NaN where an item's curve lacks it."""
    parameters = {}
    for key in dict.fromkeys(name for curve in curves for name in curve.parameters):
        array = arrays.get(key, np.array(None))
        values, empty = map(distinct, reader.numbers(key, array))
        used = np.array([key in curve.parameters for curve in curves])[distinct(kind)]
        if array.ndim and not used.all():
            _warn_ignored(reader, key, ~(used | empty | np.isnan(values)))
        if empty.any() or not used.all():
            default = np.array([curve.defaults.get(key, np.nan) for curve in curves])
            values = frozen(
                np.where(used, np.where(empty, default[distinct(kind)], values), np.nan)
            )
        bad = used & ~np.isfinite(values)
        if bad.any():
            i = int(np.argmax(bad))
            cause = f"must be a finite number, not {spelled(values[i % len(values)])}."
            if empty[i % len(empty)]:
                cause = f"missing; the curve {curves[kind[i]].name!r} needs this parameter."
            raise reader.error(i, key, cause)
        parameters[key] = np.broadcast_to(values, reader.count)
    return parameters


def _warn_ignored(reader: ColumnReader, column: str, ignored: NDArray[Any]) -> None:
    if ignored.any():
        cause = "ignored, because this item's curve has no such parameter."
        message = str(reader.error(int(np.argmax(ignored)), column, cause))
        note_reading(message, column)


def _read_extra(reader: ColumnReader, column: str, array: NDArray[Any]) -> Floats:
    values, empty = reader.numbers(column, array)
    values = frozen(np.where(empty, 0.0, values))
    if not np.isfinite(values).all():
        i = int(np.argmin(np.isfinite(values)))
        raise reader.error(i, column, f"must be a finite number, not {spelled(values[i])}.")
    return values


def _combined(curves: Sequence[Curve], kind: Ints, parameters: Mapping[str, Floats]) -> CurveArray:
    kernels = [(curve._kernel, len(curve.parameters)) for curve in curves]
    if len(curves) == 1:
        return CurveArray(kernels, kind, tuple(parameters[key] for key in curves[0].parameters))
    columns = np.zeros((max(count for _, count in kernels), len(kind)))
    for place, curve in enumerate(curves):
        rows = np.flatnonzero(kind == place)
        for column, key in zip(columns, curve.parameters, strict=False):
            column[rows] = parameters[key][rows]
    return CurveArray(kernels, kind, tuple(columns))
