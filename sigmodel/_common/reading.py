"""Record what a reader guessed, ignored or defaulted, so that it travels with what was read."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sigmodel._common.errors import InputWarning
from sigmodel._common.notes import Kind, Note

# The lists of the open `recording` blocks. Each thread has its own.
_OPEN: ContextVar[tuple[list[Note], ...]] = ContextVar("open_recordings", default=())
_WARNS = ContextVar("warns", default=True)


def note_reading(text: str, subject: str | None = None, *, warn: bool = True) -> None:
    """Add a note to every open `recording`, and issue it as an `InputWarning` if ``warn``.

    ``subject`` is the column, item or curve concerned, if there is one.
    """
    note = Note(text, Kind.READING, subject)
    for notes in _OPEN.get():
        if note not in notes:
            notes.append(note)
    if warn and _WARNS.get():
        warnings.warn(note, InputWarning, stacklevel=3)


@contextmanager
def recording() -> Iterator[list[Note]]:
    """Collect the notes of everything that is read within the block, each once."""
    notes: list[Note] = []
    token = _OPEN.set((*_OPEN.get(), notes))
    try:
        yield notes
    finally:
        _OPEN.reset(token)


@contextmanager
def unrecorded() -> Iterator[None]:
    """Within the block, a reading leaves no note and gives no warning."""
    notes, warns = _OPEN.set(()), _WARNS.set(False)
    try:
        yield
    finally:
        _WARNS.reset(warns)
        _OPEN.reset(notes)
