"""The items table: one row for each thing that the resource can be spent on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmodel._common.arrays import Floats, Ints, broadcast, distinct, frozen
from sigmodel._common.errors import InputError, ItemError
from sigmodel._common.notes import Kind, Note
from sigmodel._common.reading import recording
from sigmodel._common.summary import PREVIEW_ROWS, Displayed, Summary, Table
from sigmodel._pickles import first_release
from sigmodel.curves.array import CurveArray
from sigmodel.curves.mean import values_by_draw
from sigmodel.problems.columns import default_name
from sigmodel.problems.draw_reading import LONG_TABLE, read_draws, read_long_table
from sigmodel.problems.draws import Draws
from sigmodel.problems.item_changes import with_columns
from sigmodel.problems.item_reading import read_items
from sigmodel.problems.item_table import ADDED_NUMBERS, KNOWN_COLUMNS, ItemTable
from sigmodel.problems.item_writing import long_columns, table_columns
from sigmodel.tables.headers import folded
from sigmodel.tables.labels import Labels, is_frame, labels_of_index, split
from sigmodel.tables.other_frames import as_pandas, coordinate, is_labelled_array

if TYPE_CHECKING:
    import pandas as pd

    from sigmodel.curves.curve import Curve

_Items = TypeVar("_Items", bound="Items")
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
        An item that gets the amount t earns ``weight * f(t)``. It may be negative.
    cost
        What one unit of the amount takes from the budget.
    min, max
        Limits on the amount. They may be below 0.
    min_active
        The amount is 0 or at least this.
    step
        The amount is a whole multiple of this; 0 or an empty cell allows any amount. If a curve
        has a parameter named ``step``, or a constraint uses the column, it means only that.
    group
        A label that constraints can refer to.
    current
        Today's plan, to show the gain over it.
    extra
        Further numeric columns by name, for constraints to use as coefficients.
    **parameters
        One column for each parameter of the curves.

    Raises
    ------
    InputError
        If a column is unknown or has another length, or a cell cannot be used.

    Examples
    --------
    >>> items = Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=7)
    >>> len(items), items.names
    (3, ('item1', 'item2', 'item3'))
    >>> items.values([5, 5, 3])
    array([3.5, 3.5, 3.5])
    """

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
        step: Column = None,
        group: Texts = None,
        current: Column = None,
        extra: Mapping[str, Column] | None = None,
        **parameters: Column,
    ) -> None:
        if is_frame(as_pandas(curve)):
            raise InputError("a data frame is read by sm.Items.from_frame(frame).")
        extra = as_pandas(extra)
        if extra is not None and not (isinstance(extra, Mapping) or is_frame(extra)):
            parameters, extra = {**parameters, "extra": extra}, None
        known = (name, curve, weight, cost, min, max, min_active, group, current)
        columns = {**parameters, "step": step, **dict(zip(KNOWN_COLUMNS, known, strict=True))}
        self._table = read_items(columns, {} if extra is None else extra)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, *, curves: Mapping[str, Any] | None = None) -> Items:
        """Build items from a data frame with the table's columns. A missing value is an empty cell.

        Parameters
        ----------
        frame
            One row for each item or, with a ``draw`` column, for each item and draw. The levels
            of its index are read as columns.
        curves
            Formulas or curves by the names that the ``curve`` column uses for them.

        Returns
        -------
        Items
            With ``notes`` on what was guessed, ignored or defaulted.

        Raises
        ------
        InputError
            If a column is missing or misspelt, or a cell cannot be used.
        """
        from sigmodel.problems.frames import read_frame

        frame = as_pandas(frame)
        with recording() as notes:
            arguments, kept = read_frame(frame, curves or {})
            items, rows = items_of_table(arguments, cls)
        labels = labels_of_index(frame.index[kept]) if len(rows) == len(kept) else None
        return derive(items, notes=tuple(notes), row_labels=labels)

    @classmethod
    def from_draws(
        cls,
        /,
        curve: Any = "logistic",
        *,
        name: Texts = None,
        extra: Mapping[str, Column] | None = None,
        **columns: Any,
    ) -> Items:
        """Build items whose curves are uncertain. Each earns the mean of its draws.

        Parameters
        ----------
        curve
            As for `Items`; or a long table, which `from_frame` reads.
        name, extra
            As for `Items`. Without ``name``, the arrays' labels name the items.
        **columns
            The other columns of `Items`. The weight and the parameters may each be an array of
            draws × items or chains × draws × items, a frame with a column for each item, or an
            xarray array over ``chain``, ``draw`` and the items in any order. Labels are paired.

        Returns
        -------
        Items
            Their ``weight`` and ``parameters`` are means, for display.

        Raises
        ------
        InputError
            If shapes or labels do not match, or a draw cannot be used.

        Examples
        --------
        >>> items = Items.from_draws("hill", slope=2, half=[[1, 2], [3, 2]], weight=10)
        >>> items
        <Items: 2 items, 2 draws>
        >>> items.values([1, 2])
        array([3., 5.])
        >>> items.values_by_draw([1, 2])
        array([[5., 5.],
               [1., 5.]])
        """
        if not is_frame(curve := as_pandas(curve)):
            return _wrapped(
                cls,
                read_draws(
                    {"curve": curve, "name": name, **columns}, {} if extra is None else extra
                ),
            )
        curves = columns.pop("curves", None)
        if columns or name is not None or extra is not None:
            raise InputError("a long table holds all the columns: give no others beside it.")
        items = cls.from_frame(curve, curves=curves)
        if item_table(items).draws is None:
            raise InputError(
                "the table holds no draws: it needs the columns 'name' and 'draw', and a row for "
                "each pair."
            )
        return items

    @classmethod
    def from_points(cls, points: pd.DataFrame | Mapping[str, Any], **columns: Any) -> Items:
        """Build items from a response table. Each curve is the straight lines between its points.

        ``max`` is an item's last amount, or less. If the first amount is above 0, a line leads to
        it from (0, 0), with a note. If it is below 0, it is the default ``min``.

        Parameters
        ----------
        points
            A data frame, or a dictionary of arrays, with rows of ``name``, ``amount`` and
            ``value`` in any order. Wide tables and the usual other headers are read too.
        **columns
            Further columns of `Items`, such as ``cost`` or ``max``: by name, or in the order in
            which the items first appear.

        Returns
        -------
        Items

        Raises
        ------
        InputError
            If a column is missing, a cell cannot be used, or an amount has two values.

        Examples
        --------
        >>> points = {"name": "tv", "amount": [0, 10, 20], "value": [0, 8, 10]}
        >>> items = Items.from_points(points, weight=2)
        >>> items.values([15]), items.max
        (array([18.]), array([20.]))
        """
        from sigmodel.problems.points import points_of_frame
        from sigmodel.problems.tabulating import ITEM_COLUMNS, tabulated_arguments

        if taken := {"name", "curve"} & set(columns):
            raise InputError(f"the points give each item's {min(taken)}, so leave it out.")
        with recording() as notes:
            table = points_of_frame(as_pandas(points), ITEM_COLUMNS, signed=True)
            given = {key: cells for key, cells in columns.items() if cells is not None}
            items = cls(**tabulated_arguments(table) | given)
            table.note_costs(items.cost)
        return derive(items, notes=tuple(notes))

    def replace(self, /, **columns: Any) -> Self:
        """Return the same items with other columns.

        Parameters
        ----------
        **columns
            Any keywords of `Items`. Labels are paired with the items, and None takes a column
            back to its default. A further column, one of `extra`, can be named too.

        Returns
        -------
        Items
            Validated anew. These items stay as they are.

        Raises
        ------
        InputError
            As for `Items`, or if a column has another length than the items.

        Examples
        --------
        >>> items = Items("logistic", name=["tv", "web"], a=1, b=[5, 3])
        >>> items.replace(max={"web": 4, "tv": 9}).max
        array([9., 4.])
        """
        return _wrapped(type(self), with_columns(self._table, columns))

    def to_frame(self) -> pd.DataFrame:
        """Return the table, without the columns that hold only their default.

        Returns
        -------
        pandas.DataFrame
            One row for each item, or each item and draw, as `from_frame` reads it.
        """
        import pandas as pd

        columns = table_columns(self._table, len(self), formulas=True)
        return pd.DataFrame(long_columns(self._table, columns))

    def __len__(self) -> int:
        return len(self._table.curve_array)

    @property
    def names(self) -> tuple[str, ...]:
        """Each item's name."""
        return self._table.names

    @property
    def curves(self) -> tuple[Curve, ...]:
        """Each item's curve."""
        return self._table.item_curves

    @property
    def parameters(self) -> Mapping[str, Floats]:
        """The curves' parameters by name; NaN where an item's curve has no such parameter."""
        return MappingProxyType(self._table.parameters)

    @property
    def weight(self) -> Floats:
        """The factor on each curve."""
        return self._table.numbers["weight"]

    @property
    def cost(self) -> Floats:
        """What a unit of each amount takes from the budget."""
        return self._table.numbers["cost"]

    @property
    def min(self) -> Floats:
        """The lower limits."""
        return self._table.numbers["min"]

    @property
    def max(self) -> Floats:
        """The upper limits; infinite where there is none."""
        return self._table.numbers["max"]

    @property
    def min_active(self) -> Floats:
        """The least amount other than 0 that each item accepts."""
        return self._table.numbers["min_active"]

    @property
    def step(self) -> Floats:
        """What each amount is a whole multiple of; 0 where any amount is allowed."""
        return self._table.numbers["step"]

    @property
    def groups(self) -> tuple[str | None, ...] | None:
        """Each item's group, if the table has that column."""
        return self._table.groups

    @property
    def current(self) -> Floats | None:
        """Today's plan, if the table has one."""
        return self._table.current

    @property
    def extra(self) -> Mapping[str, Floats]:
        """The further numeric columns by name; an empty cell is 0."""
        return MappingProxyType(self._table.extra)

    @property
    def draws(self) -> tuple[Any, ...] | None:
        """Each draw's label, if the items have draws."""
        return None if self._table.draws is None else self._table.draws.labels

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was guessed, ignored or defaulted while the table was read. Results repeat it."""
        return self._table.notes

    def values(self, amounts: ArrayLike | Mapping[Any, float]) -> Floats:
        """Return what each item earns, ``weight * f(amount)``, with items on the last axis.

        The labels of a dictionary, of a Series or of a frame's columns are paired with the items.

        Returns
        -------
        numpy.ndarray
            The values, in the order of the items.

        Raises
        ------
        InputError
            If the amounts are not one for each item, or their labels match only in part.
        """
        values = self._table.curve_array.value(self._amounts(amounts))
        values *= self.weight
        return values

    def values_by_draw(self, amounts: ArrayLike | Mapping[Any, float]) -> Floats:
        """Return what each item earns from one plan in each draw. `values` is the mean of these.

        Returns
        -------
        numpy.ndarray
            Draws × items; one row for items without draws.

        Raises
        ------
        InputError
            If the amounts are not one for each item, or their labels match only in part.
        """
        if (t := self._amounts(amounts)).ndim > 1:
            raise InputError(f"give one plan, not amounts of shape {t.shape}.")
        return values_by_draw(self._table.curve_array, t).T * self.weight

    def _amounts(self, amounts: Any) -> Floats:
        cells, labels = _split_amounts(amounts, self)
        t = np.asarray(cells, dtype=float)
        if (order := item_order(self, labels, "the amounts")) is not None:
            t = t[..., order]
        if t.shape[-1:] not in ((), (1,), (len(self),)):
            raise InputError(f"there are {t.shape[-1]} amounts for {len(self)} items.")
        return np.broadcast_to(t, (*t.shape[:-1], len(self)))

    def _arguments(self) -> dict[str, Any]:
        table = self._table
        return {
            "curves": table.curves,
            "kind": distinct(table.curve_array.kind),
            "columns": table.keywords(),
            "notes": table.notes,
            "row_labels": table.row_labels,
            "other_plans": table.other_plans,
        } | ({} if table.draws is None else {"draws": (table.draws.labels, table.by_draw())})

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        curves = arguments["curves"]
        curve = curves[0] if len(curves) == 1 else np.array(curves)[arguments["kind"]]
        notes, labels = arguments.get("notes", ()), arguments.get("row_labels")
        items = cls(curve, **arguments["columns"])
        if "draws" in arguments:
            draws, columns = arguments["draws"]
            columns = {key: frozen(cells) for key, cells in columns.items()}
            table = item_table(items).with_draws(Draws(draws, columns.pop("weight"), columns))
            items = _wrapped(cls, table)
        plans = arguments.get("other_plans", {})
        return derive(items, notes=notes, row_labels=labels, other_plans=plans)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_table" not in state:  # release 0.1.0 wrote it, perhaps for a user's subclass
            state |= vars(Items._from_arguments(first_release.arguments("Items", state)))
        vars(self).update(state)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        shown = min(max_rows, len(self))
        columns = table_columns(self._table, shown)
        rows = list(zip(*columns.values(), strict=True))
        headline, draws = f"{len(self):,} item{'s' * (len(self) != 1)}", len(self.draws or ())
        headline += f", {draws:,} draw{'s' * (draws != 1)}" * bool(draws)
        title = "Means over the draws" * (draws > 1)
        table = Table(list(columns), rows, title, omitted=len(self) - shown)
        return Summary(headline, tables=[table], notes=self.notes)


def _wrapped(cls: type[_Items], table: ItemTable) -> _Items:
    items = object.__new__(cls)
    vars(items).update(_table=table)
    return items


def items_of_table(arguments: Mapping[str, Any], cls: type[Items] = Items) -> tuple[Items, Ints]:
    """Return the items for what `item_arguments` read, and the position of each one's first row."""
    if LONG_TABLE not in arguments:
        items = cls(**arguments)
        return items, np.arange(len(items))
    table, rows = read_long_table(arguments)
    return _wrapped(cls, table), rows


def item_table(items: Items) -> ItemTable:
    """Return the items' validated columns."""
    return items._table  # noqa: SLF001


def derive(items: _Items, rows: Ints | None = None, **changes: Any) -> _Items:
    """Return new items: some of the rows, with changes as for `ItemTable.replace`."""
    table = item_table(items) if rows is None else item_table(items).take(rows)
    derived = object.__new__(type(items))
    vars(derived).update(vars(items), _table=table.replace(**changes))
    return derived


def curve_array(items: Items) -> CurveArray:
    """Return the items' curves, without their weights."""
    return item_table(items).curve_array


def distinct_curves(items: Items) -> Sequence[Curve]:
    """Return each curve once, in the order of the curve array's kinds."""
    return item_table(items).curves


def item_name(items: Items, position: int) -> str:
    """Return one item's name, without making all the default names."""
    names = item_table(items).given_names
    return names[position] if names else default_name(position)


def item_error(items: Items, position: int, column: str | None, cause: str) -> ItemError:
    """Return an error that names an item."""
    return ItemError(position, item_name(items, position), column, cause)


def with_notes(items: Items, notes: Iterable[Note]) -> Items:
    """Return the same items with these notes in place of their own."""
    return derive(items, notes=tuple(notes))


def for_constraints(items: _Items, used: Iterable[str | None]) -> _Items:
    """Return the items with each added column that a constraint uses as its coefficients only."""
    for name in dict.fromkeys(filter(None, used)):
        key, table = folded(name), item_table(items)  # a frame may have headed it "Step"
        if key not in ADDED_NUMBERS or (name != key and name in {*table.extra, *table.parameters}):
            continue
        default = ADDED_NUMBERS[key]
        if (distinct(table.numbers[key]) != default).any():
            text = f"A constraint uses the column {key!r}, so it gives coefficients and no more."
            changes: dict[str, Any] = {
                key: broadcast(default, len(items)),
                "extra": {**table.extra, name: table.numbers[key]},
                "notes": (*table.notes, Note(text, Kind.READING, key)),
            }
            items = derive(items, **changes)
    return items


def item_order(items: Items, labels: Labels | None, what: str, *, warn: bool = True) -> Ints | None:
    """Return where each item's value stands among labelled values; None if position decides."""
    return item_table(items).order_of(labels, what, warn=warn)


def names_items(items: Items, labels: Labels | None) -> bool:
    """Say whether any of the labels is a text that names an item, or its row in a frame."""
    if labels is None:
        return False
    rows = item_table(items).row_labels
    names = {
        folded(key) for key in (*items.names, *(rows.keys if rows else ())) if isinstance(key, str)
    }
    return any(isinstance(key, str) and folded(key) in names for key in labels.keys)


def _split_amounts(amounts: Any, items: Items) -> tuple[Any, Labels | None]:
    if is_labelled_array(amounts) and amounts.ndim > 1:  # its dimensions may be in any order
        axes = [labels_of_index(coordinate(amounts, dim)) for dim in amounts.dims]
        naming = [i for i, labels in enumerate(axes) if names_items(items, labels)]
        axis = naming[-1] if naming else -1
        return np.moveaxis(np.asarray(amounts), axis, -1), axes[axis] if naming else None
    if not is_frame(amounts := as_pandas(amounts)):
        return split(amounts)
    if amounts.shape[1] > 1:
        return amounts, labels_of_index(amounts.columns)
    cells, labels = split(amounts)
    if labels and labels.binding and not set(items.names).isdisjoint(labels.keys):
        return cells, labels  # one plan, with a row for each item
    return amounts, None  # each row's amount is for every item
