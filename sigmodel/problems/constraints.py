"""Linear limits on the amounts, as the user states them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigmodel._common.arrays import frozen
from sigmodel._common.errors import InputError
from sigmodel._pickles import Pickled
from sigmodel.problems.coefficients import (
    NOT_FLAT,
    SparseRow,
    as_numbers,
    for_each_row,
    matrix_rows,
)
from sigmodel.problems.columns import spelled
from sigmodel.problems.items import Column
from sigmodel.tables.labels import is_frame, labels_of_index, split
from sigmodel.tables.limits import PERIODS
from sigmodel.tables.numerals import percentage
from sigmodel.tables.other_frames import as_pandas
from sigmodel.tables.period_order import check_series

_FORMS = ("terms", "group", "column", "coefficients")
EACH = "each"  # as a constraint's periods: it holds in each period separately


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Constraint(Pickled):
    """A linear limit, min ≤ Σ coefficient·amount ≤ max.

    Give the coefficients in exactly one of four ways, and at least one of the two limits.

    Parameters
    ----------
    terms
        Coefficients by item name. Other items have 0. In a `Schedule`, an item may have a list,
        with a coefficient for each period.
    group
        Limits what this group spends, Σ cost·amount over its items.
    column
        The name of a numeric column of the items, which holds the coefficients.
    coefficients
        One number for each item. The labels of a dictionary or a pandas Series are paired with
        the items. In a `Schedule`, it may be an array of items × periods, or that flattened.
    min, max
        The limits on the sum. A percentage, such as ``"40%"``, is that share of the budget.
    name
        What messages call this constraint.
    periods
        In a `Schedule`, the periods to sum over, numbered from 1; or ``"each"``, for a limit that
        holds in each period separately. The default is the sum over all periods.

    Raises
    ------
    InputError
        If there is not exactly one form, there is no limit, or a number cannot be used.

    Examples
    --------
    >>> Constraint(terms={"video": 1, "voice": 1}, max=40, name="uplink")
    <Constraint 'uplink': 2 terms ≤ 40>
    >>> Constraint(group="online", min=10, max=25)
    <Constraint: 10 ≤ group 'online' ≤ 25>
    """

    terms: Mapping[str, Any] | None = None
    group: str | None = None
    column: str | None = None
    coefficients: ArrayLike | Mapping[Any, float] | None = None
    min: float | str | None = None
    max: float | str | None = None
    name: str | None = None
    periods: Sequence[int] | str | None = None

    def __post_init__(self) -> None:
        for key in ("name", "group", "column"):
            if not isinstance(text := getattr(self, key), str | None):
                raise self._error(f"{key} must be text, not {text!r:.60}.")
        given = [form for form in _FORMS if getattr(self, form) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise self._error(f"give one of terms, group, column or coefficients{found}.")
        self._read_limits()
        if self.periods is not None:
            object.__setattr__(self, "periods", self._read_periods(self.periods))
        if self.terms is not None:
            object.__setattr__(self, "terms", self._read_terms(self.terms))
        if self.coefficients is not None:
            object.__setattr__(self, "coefficients", self._read_row(self.coefficients))

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        *,
        min: Column = None,
        max: Column = None,
        names: Sequence[str] | None = None,
    ) -> tuple[Constraint, ...]:
        """Return the constraints min ≤ matrix @ amounts ≤ max, one for each row.

        Parameters
        ----------
        matrix
            Dense or SciPy sparse, with one column for each item. The labels of a data frame's
            columns, or of rows that are dictionaries or Series, are paired with the items.
        min, max
            One limit for all rows, or one for each; None or an infinity leaves a side open.
            Labels are paired with a data frame's index, or with ``names``.
        names
            One name for each row.

        Returns
        -------
        tuple of Constraint
            In the order of the rows.

        Raises
        ------
        InputError
            If the matrix is not one of numbers, or the limits or names do not fit its rows.

        Examples
        --------
        >>> Constraint.from_matrix([[1, 1, 0], [0, 1, 1]], max=[3, 4])
        (<Constraint: 2 terms ≤ 3>, <Constraint: 2 terms ≤ 4>)
        """
        rows = matrix_rows(matrix := as_pandas(matrix))
        index = labels_of_index(matrix.index) if is_frame(matrix) else None
        labels, index = for_each_row("names", names, len(rows), None, index)
        known = labels if all(isinstance(label, str) for label in labels) else None
        lows, index = for_each_row("min", min, len(rows), known, index)
        highs, _ = for_each_row("max", max, len(rows), known, index)
        constraints = []
        for i, row in enumerate(rows):
            try:
                constraints.append(cls(coefficients=row, min=lows[i], max=highs[i], name=labels[i]))
            except InputError as error:
                raise InputError(f"row {i + 1} of the matrix, {error}") from None
        return tuple(constraints)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        if self.max is None:
            return f"<Constraint{name}: {subject_of(self)} ≥ {_shown(self.min)}>"
        low = "" if self.min is None else f"{_shown(self.min)} ≤ "
        return f"<Constraint{name}: {low}{subject_of(self)} ≤ {_shown(self.max)}>"

    def _error(self, cause: str) -> InputError:
        name = f" {self.name!r}" if self.name and isinstance(self.name, str) else ""
        return InputError(f"constraint{name}: {cause}")

    def _number(self, what: str, value: object, also: float = 0.0) -> float:
        """Read a finite number, or the infinity ``also``."""
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise self._error(f"{what} must be a number, not {value!r:.60}.")
        try:
            number = float(value)
        except OverflowError:
            raise self._error(f"{what} is too large for a floating-point number.") from None
        if not math.isfinite(number) and number != also:
            raise self._error(f"{what} must be a finite number, not {spelled(number)}.")
        return number

    def _read_limits(self) -> None:
        for key, open_end in (("min", -math.inf), ("max", math.inf)):
            limit = getattr(self, key)
            if limit is not None and (not isinstance(limit, str) or percentage(limit) is None):
                limit = self._number(key, limit, open_end)
                object.__setattr__(self, key, None if limit == open_end else limit)
        if self.min is None and self.max is None:
            raise self._error("give a min, a max or both.")
        low, high = limits_of(self, 1.0)
        if type(self.min) is type(self.max) and low > high:
            raise self._error(f"min, {_shown(self.min)}, is above max, {_shown(self.max)}.")

    def _read_periods(self, periods: Any) -> tuple[int, ...] | str:
        if isinstance(periods, str) and periods == EACH:
            return EACH
        if isinstance(periods, range) and periods[PERIODS:]:
            raise self._error(f"a schedule has at most {PERIODS:,} periods, not {periods!r:.60}.")
        listed = list(periods) if np.iterable(periods) else [periods]
        whole = (isinstance(p, numbers.Integral) and not isinstance(p, bool) for p in listed)
        if not (listed and all(whole) and min(listed) >= 1):
            need = f"{EACH!r}, or a list of period numbers, which start at 1"
            raise self._error(f"periods must be {need}, not {periods!r:.60}.")
        return tuple(sorted(set(map(int, listed))))

    def _read_terms(self, terms: Any) -> dict[str, Any]:
        if not hasattr(terms := as_pandas(terms), "items") or not len(terms):
            raise self._error("terms must map at least one item's name to its coefficient.")
        if is_frame(terms) and 1 in terms.shape:
            terms, _ = split(terms)
        read: dict[str, Any] = {}
        for name, value in terms.items():
            if str(name) in read:
                raise self._error(f"terms names the item {name!r} twice.")
            what = f"the coefficient of {name!r}"
            if np.iterable(value) and not isinstance(value, str | Mapping):
                read[str(name)] = tuple(
                    self._number(what, entry) for entry in check_series(what, value)
                )
            else:
                read[str(name)] = self._number(what, value)
        return read

    def _read_row(self, row: Any) -> SparseRow:
        if not isinstance(row, SparseRow):
            cells, labels = split(row)
            axes = None
            if is_frame(cells):
                axes = tuple((axis.name, tuple(axis.tolist())) for axis in cells.axes)
            dense = as_numbers(cells)
            if dense is None or dense.ndim not in (1, 2):
                raise self._error(NOT_FLAT)
            positions = frozen(np.flatnonzero(dense))
            shape = (len(dense), dense.shape[1]) if dense.ndim == 2 else None
            values = frozen(dense.ravel()[positions])
            row = SparseRow(positions, values, dense.size, labels, shape, axes)
        for i in np.flatnonzero(~np.isfinite(row.values))[:1]:
            place = row.positions[i]
            which = repr(row.labels.keys[place]) if row.labels and row.labels.binding else place + 1
            self._number(f"coefficient {which}", row.values[i])
        return row  # type: ignore[no-any-return]


def flattened(constraints: object, depth: int = 2) -> Iterable[Constraint]:
    """Yield the constraints of a list, in which a matrix's rows may stand as one entry."""
    if isinstance(constraints, Constraint):
        yield constraints
    elif depth and isinstance(constraints, Iterable) and not isinstance(constraints, str | Mapping):
        for entry in constraints:
            yield from flattened(entry, depth - 1)
    elif constraints is not None or depth < 2:
        kind = type(constraints).__name__
        raise InputError(
            f"constraints must be sm.Constraint objects, not {kind}. "
            "For a matrix, use sm.Constraint.from_matrix."
        )


def is_share(constraint: Constraint) -> bool:
    """Say whether a limit of the constraint is a share of the budget."""
    return isinstance(constraint.min, str) or isinstance(constraint.max, str)


def limits_of(constraint: Constraint, budget: float | None) -> tuple[float, float]:
    """Return the two limits as numbers, under this budget. An open side is infinite."""

    def resolved(limit: float | str | None, open_end: float) -> float:
        if not isinstance(limit, str):
            return open_end if limit is None else limit
        if budget is None:
            name = f" {constraint.name!r}" if constraint.name else ""
            raise InputError(
                f"constraint{name}: {limit} is a share of the budget, and there is none."
            )
        return (percentage(limit) or 0.0) * budget

    return resolved(constraint.min, -math.inf), resolved(constraint.max, math.inf)


def at_budget(constraint: Constraint, budget: float | None) -> Constraint:
    """Return the constraint with numbers in place of any shares of the budget."""
    if not is_share(constraint):
        return constraint
    low, high = limits_of(constraint, budget)
    return replace(constraint, min=low, max=high)


def _shown(limit: float | str | None) -> str:
    return f"{limit:.10g}" if isinstance(limit, float) else str(limit)


def subject_of(constraint: Constraint) -> str:
    """Say what a constraint sums, such as "group 'online'" or "2 terms"."""
    if constraint.group is not None:
        return f"group {constraint.group!r}"
    if constraint.column is not None:
        return f"column {constraint.column!r}"
    row = constraint.coefficients
    count = len(row.values if isinstance(row, SparseRow) else constraint.terms or ())
    return f"{count} term{'s' * (count != 1)}"
