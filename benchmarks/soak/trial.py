"""One trial: its calls of the solver, and what was found wrong with them.

Every call is made by executing a script. So the script saved with a finding is exactly what ran,
and needs only sigmodel to run again, or also this package if it forces the thresholds.
"""

import signal
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from types import SimpleNamespace

import sigmodel as sm

TIME_LIMIT = 3.0  # Seconds for a call. Most of the instances need under a tenth of that.
PATIENCE = 15.0  # CPU seconds past its limit, first imports included, until a call is a hang.
IMPORTS = "import pandas as pd\n\nimport sigmodel as sm\n\n"
# The option for a call that is to have its reports of progress checked.
REPORTING = "progress=lambda *report: reported.append(report)"
FORCING = (
    "from benchmarks.soak.thresholds import EVERY_REPORT, LEAST_SIZES, replaced\n\n"
    "with replaced(EVERY_REPORT, LEAST_SIZES):\n    "
)


class Fault(StrEnum):
    CERTIFICATE = "certificate"  # A bound, `optimal` or `no-plan` that a known plan disproves.
    PLAN = "plan"  # It breaks a limit, or does not earn what is reported.
    HANG = "hang"
    OVERRUN = "overrun"
    TRACEBACK = "traceback"
    REFUSAL = "refusal"  # An InputError for valid input.
    SOAK = "soak-error"  # The check itself raised.
    UNPROVED = "unproved"  # An honest result with its gap open. This alone is no failure.


@dataclass(frozen=True)
class Finding:
    fault: Fault
    message: str
    script: str


class CallFailedError(Exception):
    """A call gave no result, which ends its trial. The finding is already recorded."""


@dataclass
class Trial:
    """What a kind runs its scripts through, and reports to.

    A watched trial tells ``watch`` of each script before it runs, and its process is killed if
    the script hangs. A ``forced`` trial runs with the engines' thresholds at their least.
    """

    watch: Callable[[str], None] | None = None
    patience: float = PATIENCE
    findings: list[Finding] = field(default_factory=list)
    calls: int = 0
    script: str = ""
    forced: bool = False
    _reported: list[tuple[object, list]] = field(default_factory=list)

    def reported(self, result) -> list[tuple[float, float]]:
        """The values and bounds that the call with this result gave to `REPORTING`."""
        return next((reports for known, reports in self._reported if known is result), [])

    def report(self, fault: Fault, message: str) -> None:
        """Record a finding against the script that ran last."""
        self.findings.append(Finding(fault, message, self.script))

    def run(self, setup: str, call: str, seconds: float = TIME_LIMIT) -> SimpleNamespace:
        """Run ``setup``, then ``result = call``, which has ``seconds``. Return their variables."""
        self.calls += 1
        setup, call = (
            f"{IMPORTS}{setup}\nreported = []\n",
            f"{FORCING * self.forced}result = {call}\n",
        )
        self.script = f"{setup}{call}print(result)\n"
        allowed = 1.1 * seconds + 1
        names, used = self._execute(setup, call, allowed)
        if used > allowed:  # A first call also pays for imports, so only a repeat counts.
            names, used = self._execute(setup, call, allowed)
        if used > allowed:
            self.report(Fault.OVERRUN, f"took {used:.1f} s of CPU with a limit of {seconds:g} s")
        self._reported.append((names["result"], names["reported"]))
        return SimpleNamespace(**names)

    def _execute(self, setup: str, call: str, allowed: float) -> tuple[dict, float]:
        names: dict = {}
        try:
            with self._watched(allowed + self.patience), warnings.catch_warnings():
                warnings.simplefilter("ignore", sm.InputWarning)
                exec(setup, names)
                cpu, wall = time.process_time(), time.perf_counter()
                exec(call, names)
                # Load stretches the wall time, and threads the CPU time. Neither is an overrun.
                return names, min(time.process_time() - cpu, time.perf_counter() - wall)
        except sm.InputError as error:
            self.report(Fault.REFUSAL, str(error))
        except Exception:
            self.report(Fault.TRACEBACK, traceback.format_exc())
        raise CallFailedError

    @contextmanager
    def _watched(self, seconds: float):
        # SIGPROF has no handler, so the kernel ends the process even inside compiled code.
        timed = self.watch is not None and hasattr(signal, "setitimer")
        if self.watch is not None:
            self.watch(self.script)
        if timed:
            signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            yield
        finally:
            if timed:
                signal.setitimer(signal.ITIMER_PROF, 0)
