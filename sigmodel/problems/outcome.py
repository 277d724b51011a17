"""What every method is given and what it hands back."""

from __future__ import annotations

import enum
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import non_negative
from sigmodel._common.notes import Kind, Note
from sigmodel._pickles import construct

# Sums of many rounded terms cannot support a claim finer than this.
SMALLEST_GAP = 1e-12
# A sum of n terms is off by up to n roundings; these more are for the steps that made the plan.
PLAN_ROUNDINGS = 64
DEFAULT_GAP = 1e-6
SLIGHT_GAP = 1e-4  # a plan that is proved only to a wider gap is not spoken of as the best
DEFAULT_TIME_LIMIT = 60.0
# Seconds past the deadline in which a method may still complete its first plan and bound.
GRACE = 0.3

Progress = Callable[[float, float], None]


class _PickledEnum(enum.StrEnum):
    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return construct, (type(self).__name__, self.value)


class Status(_PickledEnum):
    """What is known of a plan."""

    OPTIMAL = "optimal"
    """It is proved to be within the requested gap of the optimum."""
    FEASIBLE = "feasible"
    """It keeps every limit."""
    INFEASIBLE = "infeasible"
    """There is no plan that keeps every limit, or the method found none; see the stop."""


class Stop(_PickledEnum):
    """Why a method stopped."""

    GAP_CLOSED = "gap-closed"
    """The bound came within the requested gap."""
    FINISHED = "finished"
    """A method that proves no optimum ran to its end."""
    TIME_LIMIT = "time-limit"
    MEMORY_LIMIT = "memory-limit"
    INTERRUPTED = "interrupted"
    """The user pressed Ctrl-C."""
    STALLED = "stalled"
    """Floating-point precision allows no more progress."""
    NO_PLAN = "no-plan"
    """It is proved that the limits conflict."""


class Halt(Exception):
    """Ends a search early, for the given reason."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


def run_to_stop(search: Callable[[], Stop | None], finished: Stop = Stop.GAP_CLOSED) -> Stop:
    """Say why a search ended: by a `Halt`, by Ctrl-C, as it says itself, or else ``finished``."""
    try:
        return search() or finished
    except Halt as halt:
        return halt.stop
    except KeyboardInterrupt:
        return Stop.INTERRUPTED


@dataclass(frozen=True)
class StoppingCriteria:
    """When to stop, and whom to tell of progress: ``progress(value, bound)``."""

    gap: float = DEFAULT_GAP
    deadline: float = math.inf  # on the clock of time.perf_counter
    progress: Progress | None = None
    abs_gap: float = 0.0

    def allowed(self, value: float) -> float:
        """Return how far above a value its bound may be: the looser of the two gaps."""
        return max(self.gap * abs(value), self.abs_gap)

    def proves(self, value: float, bound: float) -> bool:
        """Say whether a bound proves a value optimal. A NaN proves nothing."""
        return relative_gap(value, bound) <= self.gap or bound - value <= self.abs_gap

    def finer(self, share: float) -> StoppingCriteria:
        """Return these criteria with a share of each gap."""
        return replace(self, gap=share * self.gap, abs_gap=share * self.abs_gap)

    @property
    def seconds_left(self) -> float:
        """The time to the deadline, 0 once it has passed."""
        return max(self.deadline - time.perf_counter(), 0.0)

    @property
    def expired(self) -> bool:
        """Whether the deadline has passed."""
        return time.perf_counter() >= self.deadline

    @property
    def overdue(self) -> bool:
        """Whether the `GRACE` for a first plan has passed too."""
        return time.perf_counter() >= self.deadline + GRACE

    def share(self, share: float) -> float:
        """Return the deadline of a stage that may use this share of the time that is left."""
        return time.perf_counter() + share * self.seconds_left


def stopping_criteria(
    gap: float, time_limit: float | None, progress: Progress | None = None, abs_gap: float = 0.0
) -> StoppingCriteria:
    """Validate a user's stopping rules and start the clock."""
    seconds = float("inf") if time_limit is None else time_limit
    return StoppingCriteria(
        max(non_negative("gap", gap), SMALLEST_GAP),
        time.perf_counter() + non_negative("time_limit", seconds, allow_infinite=True),
        progress,
        non_negative("abs_gap", abs_gap),
    )


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's claim about a model, before the checker has seen it."""

    amounts: Floats | None  # None if it has no plan
    stop: Stop = Stop.FINISHED
    bound: float | None = None  # on the whole value, with what items earn at their minimums
    engine: str | None = None
    notes: tuple[str, ...] = ()
    conflict: tuple[str, ...] = ()  # constraints and limits that cannot all hold
    alpha: float | None = None  # at which a method of the paper sized the items


def is_best(status: Status, value: float, bound: float | None) -> bool:
    """Say whether a plan is optimal, and to a gap too slight to mention."""
    return (
        status is Status.OPTIMAL and bound is not None and relative_gap(value, bound) <= SLIGHT_GAP
    )


def relative_gap(value: float, bound: float) -> float:
    """Return (bound − value) / |value|, which is 0 where they agree and infinite for value 0."""
    if bound <= value:
        return 0.0
    return (bound - value) / abs(value) if value else math.inf


def stalled_notes(stop: Stop, bound: float | None) -> tuple[Note, ...]:
    """Say why a search that stalled left its gap open."""
    if stop is not Stop.STALLED:
        return ()
    effect = "there is no bound" if bound is None else "the gap is open"
    text = f"The search met the limits of floating point or of a shape's proof, so {effect}."
    return (Note(text, Kind.UNPROVED),)
