"""Typical sizes of a model's variables."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.rows import Rows


def column_units(rows: Rows, low: Floats, high: Floats, integer: Bools) -> Floats:
    """Return a typical size for each variable: that of its limits, or else of the rows it is in."""
    units = np.maximum(np.abs(low), np.abs(high))
    units[integer | (units == 0)] = 1.0
    entries = rows.matrix.tocoo()
    sizes = np.abs(np.nan_to_num([rows.lower, rows.upper], posinf=0, neginf=0)).max(axis=0)
    while (unknown := units == np.inf).any():
        terms = np.abs(entries.data) * np.where(unknown, 0.0, units)[entries.col]
        np.maximum.at(sizes, entries.row, terms)
        implied = np.zeros(len(units))
        np.maximum.at(implied, entries.col, sizes[entries.row] / np.abs(entries.data))
        found = unknown & (implied > 0)
        units = np.where(found, implied, units) if found.any() else np.where(unknown, 1.0, units)
    return np.asarray(units)
