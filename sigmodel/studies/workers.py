"""Spreads a study's instances over this process, local processes or a Dask cluster."""

from __future__ import annotations

import concurrent.futures as futures
import dataclasses
import numbers
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel.studies.grid import Grid, Point
from sigmodel.studies.run import Record, failed_record, run_point

Task = Callable[[Grid, Point], Record]

_MOST_JOBS = 1024
_CONNECT_SECONDS = 10
# Each job takes one core. BLAS threads on top of that would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class _Pool:
    submit: Callable[[Task, Grid, Point], futures.Future[Record]]
    window: int  # instances handed out at a time
    died: type[BaseException]  # what a future raises if its worker is lost


def check_workers(jobs: object, scheduler: object) -> None:
    """Refuse a way of spreading the work that cannot be used."""
    whole = isinstance(jobs, numbers.Integral) and not isinstance(jobs, bool)
    if not whole or not 1 <= jobs <= _MOST_JOBS:  # type: ignore[operator]
        raise InputError(f"jobs must be a whole number from 1 to {_MOST_JOBS}, not {jobs!r:.60}.")
    if scheduler is None:
        return
    if jobs != 1:
        raise InputError("give jobs or a scheduler, not both.")
    if not (scheduler and isinstance(scheduler, str)) and not hasattr(scheduler, "get_executor"):
        raise InputError(f"scheduler must be an address or a Dask client, not {scheduler!r:.60}.")


def run_points(
    grid: Grid, points: list[Point], jobs: int = 1, scheduler: Any = None, task: Task = run_point
) -> Generator[Record]:
    """Yield each point's record once, as it finishes. Closing the generator stops the work."""
    if not points:
        return
    if scheduler is None and jobs == 1:
        yield from (task(grid, point) for point in points)
        return
    # Seeds can be many, and a worker needs only its own point's.
    grid = dataclasses.replace(grid, seeds=())
    with _processes(min(jobs, len(points))) if scheduler is None else _cluster(scheduler) as pool:
        suspects: list[Point] = []
        yield from _spread(pool, task, grid, points, pool.window, suspects)
        # A worker's death takes other instances with it, so only one that dies alone has failed.
        fatal: list[Point] = []
        yield from _spread(pool, task, grid, suspects, 1, fatal)
        why = "the worker process died on this instance, perhaps for lack of memory."
        yield from (failed_record(grid, point, why) for point in fatal)


def _spread(
    pool: _Pool, task: Task, grid: Grid, points: Iterable[Point], window: int, lost: list[Point]
) -> Iterator[Record]:
    waiting = deque(points)
    running: dict[futures.Future[Record], Point] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window:
                point = waiting.popleft()
                running[pool.submit(task, grid, point)] = point
            # The time-out lets Ctrl-C through on Windows.
            for future in futures.wait(running, 1.0, futures.FIRST_COMPLETED).done:
                point = running.pop(future)
                if isinstance(future.exception(), pool.died):
                    lost.append(point)
                else:
                    yield future.result()
    finally:
        for future in running:
            future.cancel()


@contextmanager
def _processes(jobs: int) -> Iterator[_Pool]:
    # loky starts fresh interpreters: a fork after HiGHS can hang, and spawn reruns a user's script.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    def start() -> Any:
        return ProcessPoolExecutor(
            jobs, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    executor = start()

    def submit(task: Task, grid: Grid, point: Point) -> Any:
        nonlocal executor
        try:
            return executor.submit(task, grid, point)
        except BrokenProcessPool:
            executor.shutdown(kill_workers=True)
            executor = start()
            return executor.submit(task, grid, point)

    try:
        yield _Pool(submit, 2 * jobs, BrokenProcessPool)
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this worker if the parent is killed."""

    def watch() -> None:
        pause = threading.Event()
        while os.getppid() == parent:
            pause.wait(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(scheduler: Any) -> Iterator[_Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install sigmodel with the extra [dask]."
        ) from None
    client = scheduler
    if isinstance(scheduler, str):
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    executor = client.get_executor(pure=False)
    try:
        threads = sum(client.nthreads().values())
        yield _Pool(executor.submit, max(4 * threads, 64), KilledWorker)
    except futures.CancelledError:
        raise InputError("the Dask scheduler was lost. Run the study again to resume.") from None
    finally:
        if client is not scheduler:
            client.close()
