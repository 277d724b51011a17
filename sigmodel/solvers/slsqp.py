"""SciPy's SLSQP on Σ x ≤ n or other rows, with 0 ≤ x ≤ high, here or in a child process.

One step is compiled code that takes n³ work and never looks at the clock. A child process runs
this file as a script, and asks its parent for each evaluation, so it needs SciPy alone.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeWarning, minimize

if TYPE_CHECKING:
    from sigmodel._common.arrays import Floats

    Loss = Callable[[Floats], tuple[float, Floats]]
    Visit = Callable[[Floats], object]
    Rows = tuple[Floats, Floats, Floats]  # a matrix, and its lower and upper limits

_MAX_STEPS = 1_000  # ten times SciPy's default, since each step learns one direction's curvature
_TOLERANCE = 1e-10  # on the loss, which is of order 1 an item; far under the default gap


def descend(
    loss: Loss, visit: Visit, start: Floats, high: Floats, rows: Rows | None = None
) -> Floats:
    """Minimise a ``loss`` that gives its gradient too, and ``visit`` the point after each step."""

    def after_step(x: Floats, /) -> None:
        visit(x)

    matrix, lower, upper = rows or (np.ones((1, len(start))), -np.inf, len(start))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OptimizeWarning)  # on equalities among inequalities
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = minimize(  # type: ignore[call-overload]
            loss,
            start,
            jac=True,
            method="SLSQP",
            bounds=Bounds(0.0, high),
            constraints=LinearConstraint(matrix, lower, upper) if len(matrix) else (),
            callback=after_step,
            options={"maxiter": _MAX_STEPS, "ftol": _TOLERANCE},
        )
    return np.asarray(result.x)


def descend_in_child(
    loss: Loss, visit: Visit, start: Floats, high: Floats, seconds: float, rows: Rows | None = None
) -> Floats:
    """Do as `descend`, but raise `TimeoutError` after ``seconds``, even within a step."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    child = subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
    )
    assert child.stdin is not None
    assert child.stdout is not None
    late = threading.Event()

    def end() -> None:
        late.set()
        child.kill()

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), end)
    try:
        timer.start()
        _send(child.stdin, (start, high, rows))
        while True:
            request, x = pickle.load(child.stdout)
            if request == "done":
                return np.asarray(x)
            _send(child.stdin, loss(x) if request == "loss" else visit(x))
    except (EOFError, pickle.UnpicklingError, OSError) as error:
        if late.is_set() or isinstance(error, TimeoutError):
            raise TimeoutError from None
        raise RuntimeError("the process that ran SLSQP ended early.") from error
    finally:
        timer.cancel()
        child.kill()
        child.wait()
        child.stdout.close()
        with suppress(OSError):
            child.stdin.close()


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _serve() -> None:
    """Be the child. It ends with its parent, at the next request."""
    answers, requests = sys.stdin.buffer, sys.stdout.buffer

    def ask(request: str, x: Floats) -> Any:
        _send(requests, (request, x))
        return pickle.load(answers)

    start, high, rows = pickle.load(answers)
    ask("done", descend(lambda x: ask("loss", x), lambda x: ask("visit", x), start, high, rows))


if __name__ == "__main__":
    _serve()
