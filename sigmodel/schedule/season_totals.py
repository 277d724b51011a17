"""Find the row of totals under a table of seasonal factors, by its numbers."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.tables.period_labels import readings, unit_of_header
from sigmodel.tables.period_order import LabelColumn, labels_periods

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
    above, last = factors[:-1], factors[-1]
    with np.errstate(all="ignore"):
        total = above.sum(axis=0)
        sums = np.isclose(last, total, _ROUNDED, 0) & (last != 0)
        means = np.isclose(last, total / len(above), _ROUNDED, 0)
    verdicts = [_last_is_period(column) for column in columns]
    if True in verdicts:
        return False
    fits, fits_without = len(factors) in lengths, len(above) in lengths
    if False in verdicts:
        averaged = means.all() and fits_without and (above != above[0]).any()
        if not (averaged or (2 * sums.sum() >= len(sums) and (len(above) > 1 or not fits))):
            return False
    elif not (sums.any() and (sums | (total == 0)).all()):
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
