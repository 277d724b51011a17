"""An inequality of the paper, evaluated on one instance."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import Table
from sigmodel._pickles import Pickled

CHECK_TOLERANCE = 1e-9  # relative; HiGHS proves F no more finely


@dataclass(frozen=True)
class Check(Pickled):
    """The claim ``left ≤ right``. A published claim that fails is a finding, not an error.

    Attributes
    ----------
    name
        The statement, with its number in the paper.
    form
        ``published`` or ``repaired``.
    left, right
        Its two sides on this instance.

    Examples
    --------
    >>> Check("plan within budget", "published", left=3.65, right=3).holds
    False
    """

    name: str
    form: Literal["published", "repaired"]
    left: float
    right: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "left", float(self.left))
        object.__setattr__(self, "right", float(self.right))

    @property
    def holds(self) -> bool:
        """Whether left ≤ right, to within 1e-9 of the larger side."""
        return self.left <= self.right or math.isclose(
            self.left, self.right, rel_tol=CHECK_TOLERANCE
        )


def factor_name(text: str, method: str) -> Note:
    """Return the name of a check whose right side is the factor that a method is proved to keep."""
    return Note(text, Kind.CHECK, method)


def factor_of(method: str, checks: Iterable[Check]) -> float | None:
    """Return the right side of the check that has a `factor_name` for the method, if finite."""
    own = (check.right for check in checks if as_notes([check.name])[0].subject == method)
    return next(filter(math.isfinite, own), None)


def checks_table(checks: Iterable[Check], title: str = "Guarantees (left ≤ right)") -> Table:
    """Lay checks out with both sides and whether each held."""
    rows = [(check.name, check.form, check.left, check.right, check.holds) for check in checks]
    return Table(("check", "form", "left", "right", "holds"), rows, title)
