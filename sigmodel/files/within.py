"""Hold every item within a share of today's plan."""

from __future__ import annotations

import numpy as np

from sigmodel._common.errors import InputError, non_negative
from sigmodel._common.options import option
from sigmodel._common.reading import note_reading
from sigmodel._common.summary import cell_text
from sigmodel.problems.items import Items, item_error
from sigmodel.tables.numerals import percentage, typed_number


def held_within(items: Items, within: float | str, source: str) -> Items:
    """Return the items with their own limits narrowed to current ± within·|current|."""
    share = _share(within)
    if items.current is None:
        raise InputError(
            f"{source} has no column 'current', which {option('within', within)} needs."
        )
    allowed = share * np.abs(items.current)
    low, high = (
        np.maximum(items.min, items.current - allowed),
        np.minimum(items.max, items.current + allowed),
    )
    if (crossed := low > high).any():
        i = int(crossed.argmax())
        cause = (
            f"no amount within {share * 100:g}% of {cell_text(items.current[i])} keeps its limits."
        )
        raise item_error(items, i, "current", cause)
    note_reading(f"Each item is held within {share * 100:g}% of 'current'.", "within", warn=False)
    return items.replace(min=low, max=high)


def _share(within: float | str) -> float:
    if isinstance(within, str) and (share := percentage(within)) is not None:
        return non_negative("within", share)
    number = typed_number(within) if isinstance(within, str) else within
    share = non_negative("within", within if number is None else number)
    if share > 1:
        raise InputError(
            f"within is a share, and {share:g} would be {share * 100:,g}%. For a percentage, give "
            f"{option('within', f'{share:g}%')}."
        )
    return share
