"""The result of a packing problem."""

from sigmodel._common.arrays import Floats
from sigmodel.packing.problem import Packing, PackingOutcome, checked_packing, unservable_outcome

__all__ = ["Packing", "PackingOutcome", "checked_packing", "plan_columns", "unservable_outcome"]


def plan_columns(packing: Packing) -> dict[str, Floats]:
    """Return each item's amount, spend and value."""
    return packing._columns()
