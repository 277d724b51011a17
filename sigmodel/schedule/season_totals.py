"""Find the row of totals under a table of seasonal factors, by its numbers."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.tables.period_labels import readings, unit_of_header
from sigmodel.tables.period_order import LabelColumn, labels_periods
from sigmodel.tables.rounding import last_place
from sigmodel.tables.totals import is_only_total, may_be_total

_ROUNDED = 5e-3  # factors are often shown to two decimals
_FEWEST_SUMMED = 3  # with no labels to go by: 1, 1, 2 is an ordinary season


def ends_in_total(
    columns: Sequence[LabelColumn], factors: Floats, lengths: Collection[int], place: str
) -> bool:
    """Say, with a warning, whether the last of periods × items is to be left out as a summary.

    ``lengths`` are the numbers of periods that would fit, and ``place`` is where the last one is.
    """
    if len(factors) < 2:
        return False
    above = factors[:-1]
    sums, means = _matches(factors, coarsest=0.01)
    verdicts = [_last_is_period(column) for column in columns]
    if True in verdicts:
        return False
    fits, fits_without = len(factors) in lengths, len(above) in lengths
    if ends_in_named_summary(columns, factors):
        sums, _ = _matches(factors, coarsest=1.0)
    elif False in verdicts:
        averaged = means.all() and fits_without and (above != above[0]).any()
        if not (averaged or (2 * sums.sum() >= len(sums) and (len(above) > 1 or not fits))):
            return False
    elif not (sums.any() and (sums | ~above.any(axis=0)).all()):
        return False
    elif fits:
        doubt = f"{place} holds the sums of the periods before it."
        remedy = "Delete it if it is a total, or else label every period."
        if len(above) >= _FEWEST_SUMMED and fits_without:
            raise InputError(f"{doubt} {remedy}")
        if len(above) >= _FEWEST_SUMMED:
            note_reading(f"{doubt} It is read as a period. {remedy}", "season")
        return False
    what = "totals" if sums.any() else "means"
    note_reading(f"{place}: left out, because it holds the {what} of the periods.", "season")
    return True


def ends_in_named_summary(columns: Sequence[LabelColumn], factors: Floats) -> bool:
    """Say whether the last row is called a total or a mean, and is one to the digits it shows."""
    if len(factors) < 3:
        return False
    # In a flat season every period is the mean, "All Saints" too.
    called = may_be_total if (factors != factors[0]).any() else is_only_total
    if not any(called(column.texts[-1]) for column in columns):
        return False
    return any(matched.all() for matched in _matches(factors, coarsest=1.0))


@np.errstate(all="ignore")
def _matches(factors: Floats, coarsest: float) -> tuple[Bools, Bools]:
    """Mark the items whose last factor is the sum of the others, and those where it is their mean.

    Rounding is taken to be to no larger a unit than ``coarsest``.
    """
    above, last = factors[:-1], factors[-1]
    total, cells = above.sum(axis=0), np.nan_to_num(factors, posinf=0.0, neginf=0.0)
    own = np.minimum(last_place(cells[-1]), coarsest) / 2
    # Each row above may be rounded too. In a sum, their errors grow as the root of their number.
    theirs = min(last_place(cells[:-1].ravel()).min(), 0.01) / 2

    def shows(exact: Floats, error: float) -> Bools:
        size = np.abs(exact)
        slack = np.maximum(np.minimum(own + error, size / 10), _ROUNDED * size)
        return np.asarray(np.abs(last - exact) <= slack)

    sums = shows(total, theirs * len(above) ** 0.5) & (last != 0)
    return sums, shows(total / len(above), theirs / len(above) ** 0.5)


def _last_is_period(column: LabelColumn) -> bool | None:
    """Say whether the last label is like those before it; None if they show nothing."""
    header, (*earlier, last) = column
    if not all(earlier):
        return None
    if not last:
        return False
    unit = unit_of_header(header)
    if not readings(earlier, unit):
        return None
    if not readings(column.texts, unit):
        return False
    return labels_periods(column) or None
