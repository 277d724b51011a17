"""Run trials in worker processes, and outlive those that hang or crash."""

import importlib
import itertools
import multiprocessing
import pkgutil
import signal
import sys
import time
import traceback
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait

import numpy as np

from benchmarks.soak import kinds
from benchmarks.soak.trial import PATIENCE, CallFailedError, Fault, Finding, Trial

SILENCE = 300.0  # Wall seconds until a worker is given up. A deadlock uses no CPU time.
MEMORY = 6 * 2**30  # A worker's address space, so that a runaway solve spares the machine.
FORCED_EVERY = 3  # One case in so many runs with the engines' thresholds at their least.


@dataclass(frozen=True)
class Case:
    """All that decides an instance, so that it is the same however a run is divided."""

    module: str
    seed: int
    index: int

    @property
    def kind(self) -> str:
        return self.module.rpartition(".")[2]


@dataclass(frozen=True)
class Verdict:
    case: Case
    calls: int
    findings: list[Finding]


def discover() -> dict[str, str]:
    """Each kind's module, by the kind's name."""
    found = pkgutil.iter_modules(kinds.__path__)
    return {module.name: f"{kinds.__name__}.{module.name}" for module in found}


def cases(modules: Sequence[str], seed: int, count: int | None, first: int = 0) -> Iterator[Case]:
    """``count`` cases of each kind in turn, or no end of them."""
    for index in itertools.islice(itertools.count(first), count):
        for module in modules:
            yield Case(module, seed, index)


def run_case(case: Case, trial: Trial | None = None) -> Verdict:
    """Draw and check one instance, in this process."""
    trial = trial or Trial()
    trial.forced = case.index % FORCED_EVERY == FORCED_EVERY - 1
    rng = np.random.default_rng([case.seed, zlib.crc32(case.kind.encode()), case.index])
    try:
        importlib.import_module(case.module).check(rng, trial)
    except CallFailedError:
        pass
    except Exception:
        trial.report(Fault.SOAK, traceback.format_exc())
    return Verdict(case, trial.calls, trial.findings)


def _serve(pipe: Connection, patience: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        if hard == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY, hard))
    while True:
        try:
            case = pipe.recv()
        except EOFError:
            return
        pipe.send(run_case(case, Trial(watch=pipe.send, patience=patience)))


class _Worker:
    """A process, and what is needed to report its case if it dies."""

    def __init__(self, patience: float) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, patience), daemon=True)
        self.process.start()
        theirs.close()

    def begin(self, case: Case) -> None:
        self.case, self.script, self.calls, self.heard = case, "", 0, time.monotonic()
        self.pipe.send(case)

    def verdict(self, silence: float) -> Verdict | None:
        """The case's verdict, or None while it still runs."""
        try:
            while self.pipe.poll():
                message, self.heard = self.pipe.recv(), time.monotonic()
                if isinstance(message, Verdict):
                    return message
                self.script, self.calls = message, self.calls + 1
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode
            if hasattr(signal, "SIGPROF") and code == -signal.SIGPROF:
                return self._lost(Fault.HANG, "killed, long past its time limit")
            return self._lost(Fault.TRACEBACK, f"the process died with exit code {code}")
        if time.monotonic() - self.heard > silence:
            return self._lost(Fault.HANG, f"killed after {silence:g} s of silence")
        return None

    def _lost(self, fault: Fault, message: str) -> Verdict:
        self.close()
        return Verdict(self.case, self.calls, [Finding(fault, message, self.script)])

    def close(self, grace: float = 0.0) -> None:
        self.pipe.close()  # An idle worker then ends by itself, and cleans up.
        self.process.join(grace)
        self.process.kill()
        self.process.join()


def run(
    todo: Iterable[Case], jobs: int = 1, patience: float = PATIENCE, silence: float = SILENCE
) -> Iterator[Verdict]:
    """Each case's verdict, as it comes. A worker that is lost is replaced."""
    todo = iter(todo)
    busy: list[_Worker] = []
    idle: list[_Worker] = []
    try:
        while True:
            for case in itertools.islice(todo, jobs - len(busy)):
                busy.append(idle.pop() if idle else _Worker(patience))
                busy[-1].begin(case)
            if not busy:
                return
            wait([worker.pipe for worker in busy], timeout=1)
            for worker in list(busy):
                if verdict := worker.verdict(silence):
                    busy.remove(worker)
                    if not worker.pipe.closed:
                        idle.append(worker)
                    yield verdict
    finally:
        for worker in busy:
            worker.close()
        for worker in idle:
            worker.close(grace=10)
