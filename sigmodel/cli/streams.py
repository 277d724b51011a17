"""Standard output and standard error, which may be closed, full or unable to spell α."""

from __future__ import annotations

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from sigmodel._common.errors import InputError, InputWarning
from sigmodel._common.summary import printable

_WARNED: set[str] = set()  # what the running command has shown


def say(text: str) -> None:
    """Write to standard output. A reader that has left, as ``head`` does, is no error."""
    try:
        _write(sys.stdout, text)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise InputError(f"cannot write the output: {error.strerror}.") from None


def complain(kind: str, message: object) -> None:
    """Write one message to standard error, keeping its lines: a formula's fault has a pointer."""
    lines = "\n".join(map(printable, str(message).split("\n")))
    with suppress(OSError):
        _write(sys.stderr, f"{kind}: {lines}\n")


@contextmanager
def warnings_once() -> Iterator[None]:
    """Show each distinct warning once, without the source line that raised it."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in _WARNED:
            _WARNED.add(str(message))
            complain("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        try:
            yield
        finally:
            _WARNED.clear()


def was_warned_of(text: str) -> bool:
    """Say whether this command has already shown a text as a warning."""
    return text in _WARNED


def _write(stream: TextIO | None, text: str) -> None:
    from sigmodel.views.terminal import spelled_for

    if stream is None:
        return
    try:
        stream.write(spelled_for(stream, text))
        stream.flush()
    except OSError:
        # Or the flush at exit would fail again, with a traceback.
        with open(os.devnull, "w") as sink:  # noqa: PTH123
            os.dup2(sink.fileno(), stream.fileno())
        raise
