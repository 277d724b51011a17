"""Notes and conflicts: strings for the reader, with a kind and a subject for programs."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from typing import Any, Self

from sigmodel._common.summary import bullets
from sigmodel._pickles import construct


class Kind(enum.StrEnum):
    """What a note is about, or which part of a problem a conflict's entry names."""

    READING = "reading"
    """Something was guessed, ignored or defaulted while the input was read."""
    SHAPE = "shape"
    """A curve or a weight is unusual, and may be a slip."""
    UNSPENT = "unspent"
    """Some of the budget is left."""
    CURRENT_PLAN = "current-plan"
    """Today's plan breaks a limit."""
    VIOLATION = "violation"
    """The method's plan breaks a limit."""
    NO_PLAN = "no-plan"
    """Why there is no plan."""
    UNPROVED = "unproved"
    """Why a bound is absent or the gap is open."""
    OMITTED = "omitted"
    """A method, a run or a row was left out."""
    CHECK = "check"
    """How to read the paper's inequalities on this instance."""
    REMARK = "remark"
    """Anything else."""

    BUDGET = "budget"
    """In a conflict: the budget."""
    CONSTRAINT = "constraint"
    """In a conflict: the side constraint that is the subject."""
    LIMIT = "limit"
    """In a conflict: the limits of the item that is the subject, or of all items."""


class Note(str):
    """A message that is a plain string in every use, and has a ``kind`` and a ``subject``.

    The subject is the name of the item, constraint, column or method concerned, if there is one.
    """

    __slots__ = ("kind", "subject")
    kind: Kind
    subject: str | None

    def __new__(cls, text: str, kind: Kind = Kind.REMARK, subject: str | None = None) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.subject = Kind(kind), subject
        return note

    def prefixed(self, prefix: str) -> Note:
        """Return the note with text in front of it, and the same kind and subject."""
        return Note(prefix + self, self.kind, self.subject)

    def __reduce__(self) -> tuple[Any, ...]:
        return construct, ("Note", str(self), self.kind.value, self.subject)


def as_notes(texts: Iterable[str]) -> tuple[Note, ...]:
    """Return the texts as notes. One that has no kind, as in an old pickle, is a remark."""
    return tuple(text if isinstance(text, Note) else Note(text) for text in texts)


def as_bullets(texts: Iterable[str]) -> list[Note]:
    """Return the texts as the lines of a list that stands under a note."""
    notes = as_notes(texts)
    lines = zip(bullets(notes), notes, strict=True)
    return [Note(line, note.kind, note.subject) for line, note in lines]


def without(texts: Iterable[str], *kinds: Kind) -> tuple[Note, ...]:
    """Return the notes that are of none of these kinds."""
    return tuple(note for note in as_notes(texts) if note.kind not in kinds)
