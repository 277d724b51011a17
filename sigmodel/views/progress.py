"""One line on a terminal that shows how long work is going, and leaves no trace."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from sigmodel._common.summary import cell_text
from sigmodel.problems.outcome import relative_gap

QUIET_SECONDS = 0.5  # quick work shows nothing


@contextmanager
def solve_progress() -> Iterator[Callable[[float, float], None]]:
    """Yield a callback for ``progress(value, bound)``, which shows both and their gap."""
    latest = ["solving"]

    def update(value: float, bound: float) -> None:
        latest[0] = standing(value, bound)

    with _live(lambda seconds: Text(f"{seconds:.0f} s  {latest[0]}")):
        yield update


@contextmanager
def count_progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback for ``progress(done, total)``, which shows a bar."""
    counts = [0, 0]

    def update(done: int, total: int) -> None:
        counts[:] = done, total

    def line(seconds: float) -> RenderableType:
        done, total = counts
        row = Table.grid(padding=(0, 2))
        bar = ProgressBar(total or None, done, width=30)
        row.add_row(f"{seconds:.0f} s", bar, f"{done:,} of {total:,} {unit}" if total else "")
        return row

    with _live(line):
        yield update


def standing(value: float, bound: float) -> str:
    """Word the incumbent, the bound and the gap, leaving out what is not known yet."""
    parts = [f"best {cell_text(value)}" if math.isfinite(value) else "no plan yet"]
    if math.isfinite(bound):
        parts.append(f"bound {cell_text(bound)}")
    if math.isfinite(value) and math.isfinite(bound):
        # A count of bins has its bound below it.
        gap = relative_gap(value, bound) if bound >= value else relative_gap(-value, -bound)
        parts.append(f"gap {gap:.2g}")
    return "  ".join(parts)


@contextmanager
def _live(line: Callable[[float], RenderableType]) -> Iterator[None]:
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    started = time.perf_counter()

    def current() -> RenderableType:
        seconds = time.perf_counter() - started
        return line(seconds) if seconds >= QUIET_SECONDS else ""

    with Live(
        console=Console(stderr=True),
        get_renderable=current,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ):
        yield
