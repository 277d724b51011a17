"""A study's progress bar, on a terminal or in a notebook."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

Show = Callable[[int, int], None]

_INTERVAL = 0.1


def progress_bar(wish: bool | Show | None, done: int, total: int) -> AbstractContextManager[Show]:
    """Return a context that gives the function to tell of progress."""
    if callable(wish):
        return nullcontext(wish)
    if wish is not False and (ipython := _notebook()) is not None:
        return _notebook_bar(ipython, done, total)
    if wish or (wish is None and sys.stderr is not None and sys.stderr.isatty()):
        return _terminal_bar(done, total)
    return nullcontext(lambda done, total: None)


def _notebook() -> Any:
    ipython = sys.modules.get("IPython")
    return ipython if ipython and hasattr(ipython.get_ipython(), "kernel") else None


@contextmanager
def _terminal_bar(done: int, total: int) -> Iterator[Show]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "instances,",
        progress.TimeRemainingColumn(),
        "left",
    )
    console = Console(stderr=True)
    with progress.Progress(
        *columns, console=console, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total, completed=done)
        is_due = _throttle()
        yield lambda done, total: bar.update(task, completed=done, refresh=is_due())


@contextmanager
def _notebook_bar(ipython: Any, done: int, total: int) -> Iterator[Show]:
    # Plain HTML, since Rich's bar would need ipywidgets.
    def bar(done: int) -> dict[str, str]:
        text = f"{done:,} of {total:,} instances"
        html = f'<progress value="{done}" max="{total}"></progress> {text}'
        return {"text/html": html, "text/plain": text}

    handle = ipython.display.display(bar(done), raw=True, display_id=True)
    is_due = _throttle()

    def show(done: int, total: int) -> None:
        if is_due() or done == total:
            handle.update(bar(done), raw=True)

    yield show


def _throttle() -> Callable[[], bool]:
    """Return a function that says whether it is time to draw again."""
    drawn = 0.0

    def is_due() -> bool:
        nonlocal drawn
        if due := time.perf_counter() > drawn + _INTERVAL:
            drawn = time.perf_counter()
        return due

    return is_due
