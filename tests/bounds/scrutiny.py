"""Solve one problem in the ways that can bring a false bound to light, and check every bound.

A false bound hides behind an optimal plan, since no search reports less than its best plan earns.
So most runs here withhold the best plans: the search learns only that some plan earns a little
less than the optimum. That is true, and makes it prune as hard as it ever may. Its bound must then
cover the optimum by its own right, at every report and however the search ends.
"""

import math
import pkgutil
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from unittest.mock import patch

from benchmarks.soak.thresholds import EVERY_REPORT, LEAST_ROOM, LEAST_SIZES, Settings, replaced

TICK = 0.01  # seconds that pass at each look at the clock
CRAMPED = (LEAST_SIZES, LEAST_ROOM)
NOISE = 1e-10  # of the optimum: a witness keeps its limits only to rounding


@dataclass(frozen=True)
class Keeper:
    """The class whose ``offer`` keeps an engine's best plan, and the attributes that it sets."""

    path: str
    plan: tuple[str, ...]
    levels: tuple[str, ...] = ("value",)  # the plan's value, and whatever moves with it
    value: Callable = lambda keeper: keeper.value


BUDGET = Keeper(
    "solvers.budget.incumbent:Incumbent", ("_plan",), ("gain",), lambda k: k.base + k.gain
)
SEGMENTS = Keeper("solvers.segmented.incumbent:Incumbent", ("amounts", "limits"))
OUTER = Keeper("solvers.outer.search:Search", ("plan",))
RISK = Keeper("solvers.risk.incumbent:Incumbent", ("plan",), ("value", "threshold"))
SCHEDULE = Keeper("schedule.incumbent:Incumbent", ("amounts",))
ASSIGNMENT = Keeper("assignment.plans:Incumbent", ("plan",))


@contextmanager
def withheld(keeper: Keeper, ceiling: float, told: bool):
    """In place of a plan that earns more than ``ceiling``, a search keeps only that number.

    If ``told``, it has that number from its first plan on.
    """
    owner = pkgutil.resolve_name(f"sigmodel.{keeper.path}")
    offer = owner.offer

    def capped(self, *plan):
        before = {name: getattr(self, name) for name in keeper.plan}
        answer = offer(self, *plan)
        excess = keeper.value(self) - ceiling
        if excess > 0 or (told and excess > -math.inf):
            for name in keeper.levels:
                setattr(self, name, getattr(self, name) - excess)
            if excess > 0 and all(part is not None for part in before.values()):
                vars(self).update(before)
        return answer

    with patch.object(owner, "offer", capped):
        yield


@contextmanager
def counted_clock():
    """Let time pass only when it is looked at, so that a time limit falls at the same place."""
    clock = SimpleNamespace(now=0.0)

    def look():
        clock.now += TICK
        return clock.now

    # HiGHS is waited for by polling, as often as the machine's load has it.
    still = SimpleNamespace(perf_counter=lambda: clock.now)
    with patch("sigmodel.solvers.highs.time", still), patch("time.perf_counter", look):
        yield


@dataclass(frozen=True)
class Run:
    """One way to solve. ``short`` is the share of the optimum that the best plan stays under."""

    settings: tuple[Settings, ...] = (LEAST_SIZES,)
    gap: float = 1e-6
    short: float | None = None
    told: bool = False
    looks: int = 100_000  # at the clock, until the time is up
    reports: float = math.inf  # of progress, until Ctrl-C

    def __repr__(self):
        usual = vars(Run())
        ways = [f"{k}={v}" for k, v in vars(self).items() if k != "settings" and v != usual[k]]
        return f"Run({', '.join([f'{len(self.settings)} settings', *ways])})"

    def __call__(self, solve, keeper=None, known=0.0):
        """Return the result of ``solve``, and the values and bounds that it reported."""
        reported = []

        def progress(value, bound):
            reported.append((value, bound))
            if len(reported) == self.reports:
                raise KeyboardInterrupt

        with ExitStack() as stack:
            stack.enter_context(replaced(EVERY_REPORT, *self.settings))
            stack.enter_context(counted_clock())
            if self.short is not None:
                stack.enter_context(withheld(keeper, known - self.short * abs(known), self.told))
            result = solve(gap=self.gap, time_limit=TICK * self.looks, progress=progress)
        return result, reported


def loose(gaps=(0.1, 0.01, 1e-3), settings=(LEAST_SIZES,)):
    """The optimum is under the cutoff, so it is pruned, and must be counted among the pruned."""
    return [Run(settings, gap, gap / 2, told=k % 2 == 1, looks=2_000) for k, gap in enumerate(gaps)]


def stopped(looks, reports=3):
    """The optimum is over the cutoff and is never kept, so it must stay open to the end."""
    return [
        Run(short=1e-5, told=True, looks=looks),
        Run(short=0.02, looks=looks // 3),
        Run(short=1e-3, reports=reports, looks=looks),
        Run(CRAMPED, short=1e-4, looks=looks),
    ]


def scrutinise(solve, known, keeper, runs, claim=lambda result: (result.value, result.bound)):
    """No bound is under ``known``, which some plan earns. An unhindered run proves as much."""
    least = known - NOISE * abs(known)
    for run in runs:
        result, reported = run(solve, keeper, known)
        value, bound = claim(result)
        for number, (_, reported_bound) in enumerate(reported):
            assert reported_bound >= least, f"report {number} of {run}"
        assert not any("withdrawn" in note for note in result.notes), run
        assert result.stop != "no-plan", run
        if bound is not None:
            assert bound >= least, run
        if run == Run(run.settings, run.gap) and LEAST_ROOM not in run.settings:
            assert result.status == "optimal", run
            assert value >= least - run.gap * abs(value), run
            assert all(value <= bound + NOISE * abs(value) for _, bound in reported), run
