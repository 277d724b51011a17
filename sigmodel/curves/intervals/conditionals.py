"""The interval rule of where(x, a, b), which is a if x > 0 and otherwise b."""

from __future__ import annotations

from sigmodel.curves.intervals import arithmetic as ia
from sigmodel.curves.intervals import jets
from sigmodel.curves.intervals.jets import Jet


def where(guard: Jet, above: Jet, otherwise: Jet) -> Jet:
    """Take one branch on a cell that lies on its side, whatever the other is there."""
    either = jets.switch(guard, above, otherwise)
    never_above = ia.outward(guard.value).upper <= 0
    pairs = zip(otherwise.terms, either.terms, strict=True)
    terms = tuple(ia.choose(never_above, *pair) for pair in pairs)
    return Jet(terms, either.rough & ~never_above, either.guard)
