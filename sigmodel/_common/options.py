"""Name an option in a message as its reader would type it: as a flag, or as a keyword."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_IN_COMMAND = ContextVar("in_command", default=False)


@contextmanager
def in_command() -> Iterator[None]:
    """Within the block, options are flags."""
    token = _IN_COMMAND.set(True)
    try:
        yield
    finally:
        _IN_COMMAND.reset(token)


def option(name: str, value: object = None) -> str:
    """Return ``--name value`` in the command, and ``name='value'`` in Python."""
    if _IN_COMMAND.get():
        return f"--{name.replace('_', '-')}" + ("" if value is None else f" {_quoted(str(value))}")
    return f"{name}=" + ("" if value is None else repr(value))


def column_option(key: str, header: str) -> str:
    """Return the option that reads the column ``header`` as ``key``."""
    return columns_option({key: header})


def columns_option(headers: Mapping[str, str]) -> str:
    """Return the options that read each header as its key."""
    if _IN_COMMAND.get():
        return " ".join(f"--column {_quoted(f'{key}={text}')}" for key, text in headers.items())
    return f"columns={dict(headers)!r}"


def example_call(name: str) -> str:
    """Return the command, or the Python call, that gives a ready model."""
    return f"sigmodel example {name}" if _IN_COMMAND.get() else f"sm.example({name!r})"


def _quoted(word: str) -> str:
    import shlex

    return shlex.quote(word)
