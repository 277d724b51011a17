"""Every method on one problem, side by side, with the paper's guarantees checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note, as_bullets, as_notes
from sigmodel._common.summary import (
    PREVIEW_ROWS,
    Cell,
    Displayed,
    Summary,
    Table,
    cell_text,
    duration_text,
    summary_of,
)
from sigmodel.assignment.problem import Assignment
from sigmodel.methods import load_engines
from sigmodel.packing.problem import BinPacking
from sigmodel.paper.alpha_items import Form
from sigmodel.paper.guarantees import knapsack_checks
from sigmodel.paper.inequality import Check, checks_table
from sigmodel.problems.knapsack import Knapsack, standard_form, unfit_item
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    Progress,
    Status,
    Stop,
    StoppingCriteria,
    is_best,
    stopping_criteria,
)
from sigmodel.questions.time_limits import TimeLimits
from sigmodel.questions.trials import proves_shapes_once
from sigmodel.schedule.problem import Schedule
from sigmodel.solve import problem_type, solve

if TYPE_CHECKING:
    import pandas as pd

Problem = Knapsack | Schedule | Assignment | BinPacking

# Past these many items a method takes more than a few seconds.
MOST_ITEMS = {"alpha-milp": 100, "local": 300, "published": 20_000}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Displayed):
    """What `compare` found.

    Attributes
    ----------
    problem
        The problem that was given.
    solutions
        The result of each method that ran, by name, ``exact`` first.
    checks
        The paper's inequalities on this instance, as published and repaired.
    skipped
        Why each other method did not run.
    notes
        What else a user should know, such as why checks are missing.
    """

    problem: Problem
    solutions: Mapping[str, Any]
    checks: tuple[Check, ...] = ()
    skipped: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def ratios(self) -> Mapping[str, float | None]:
        """Each method's value, or count of bins, over that of ``exact``; None if there is none."""
        scores = {method: self._score(result) for method, result in self.solutions.items()}
        best = scores.get("exact")
        return MappingProxyType({method: _ratio(score, best) for method, score in scores.items()})

    def to_frame(self) -> pd.DataFrame:
        """Return the comparison as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each method that ran.
        """
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _score(self, result: Any) -> float | None:
        if not isinstance(self.problem, BinPacking):
            return float(result.value) if result.has_plan else None
        return None if result.status is Status.INFEASIBLE else float(result.count)

    def _rows(self) -> list[dict[str, Any]]:
        before, after = ("count",), ("lower_bound", "seconds")
        if not isinstance(self.problem, BinPacking):
            before, after = ("value",), ("gap", "served", "spent", "seconds")  # type: ignore[assignment]
        ratios = self.ratios
        return [
            {"method": method, "status": str(result.status)}
            | {key: getattr(result, key) for key in before}
            | {"ratio": ratios[method]}
            | {key: getattr(result, key) for key in after}
            for method, result in self.solutions.items()
        ]

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        rows = self._rows()
        header = (
            [key.replace("seconds", "time").replace("_", " ") for key in rows[0]] if rows else []
        )
        cells = [[_cell(key, value) for key, value in row.items()] for row in rows]
        tables = [Table(header, cells)] if rows else []
        if self.checks:
            tables.append(checks_table(self.checks))
        skipped = [
            Note(f"{method} was skipped: {why}.", Kind.OMITTED, method)
            for method, why in self.skipped.items()
        ]
        return Summary(self._headline(), tables=tables, notes=[*skipped, *self.notes])

    def _headline(self) -> str:
        problem, exact = summary_of(self.problem, 0).headline, self.solutions.get("exact")
        if exact is None:
            return problem
        if exact.status is Status.INFEASIBLE:
            return f"{problem}: no plan"
        if not isinstance(self.problem, BinPacking):
            best = is_best(exact.status, exact.value, exact.bound)
            return f"{problem}: {'optimum' if best else 'best found'} {cell_text(exact.value)}"
        proved = exact.status is Status.OPTIMAL
        return f"{problem}: {'fewest bins' if proved else 'fewest bins found'} {exact.count:,}"


@known_keywords
@proves_shapes_once
def compare(
    problem: Problem,
    *,
    gap: float = DEFAULT_GAP,
    abs_gap: float = 0.0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
    total_time_limit: float | None = None,
) -> Comparison:
    """Run every method on a problem, and check the paper's guarantees on it.

    A method that cannot honour the problem's constraints, or is too slow for its size, is skipped
    with a note. Ctrl-C returns what is done so far.

    Parameters
    ----------
    problem
        A `Knapsack`, a `Schedule`, an `Assignment` or a `BinPacking`.
    gap, abs_gap
        As for `solve`.
    time_limit
        In seconds, for each method and again for the checks; None for no limit.
    progress
        As for `solve`, during each method.
    total_time_limit
        In seconds, for the whole call. Each method may take half of what is left, and those not
        reached by then are skipped.

    Returns
    -------
    Comparison
        Each method's result, why the others were skipped, and the checks.

    Raises
    ------
    InputError
        If the problem is of another kind, or the gap or a time limit cannot be used.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[4, 2], b=[12, 8], weight=[12, 13])
    >>> comparison = compare(sm.Knapsack(items, budget=3))
    >>> round(comparison.ratios["approx"], 3), str(comparison.solutions["published"].status)
    (1.0, 'infeasible')
    >>> {check.form for check in comparison.checks if not check.holds}
    {'published'}
    """
    methods = problem_type(problem).methods
    gaps = stopping_criteria(gap, time_limit, abs_gap=abs_gap)
    clock = TimeLimits(time_limit, total_time_limit)
    solutions: dict[str, Any] = {}
    skipped: dict[str, str] = {}
    checks: list[Check] = []
    notes: list[Note] = []
    try:
        load_engines()
        for method in methods:
            if why := _why_not(problem, method, solutions, clock):
                skipped[method] = why
                continue
            solutions[method] = solve(
                problem,
                method,
                gap=gap,
                abs_gap=abs_gap,
                time_limit=clock.seconds(2),
                progress=progress,
            )
            if getattr(solutions[method], "stop", None) is Stop.INTERRUPTED:
                raise KeyboardInterrupt
        checks, notes = _checks(problem, solutions, skipped, gaps, clock)
    except KeyboardInterrupt:
        waiting = (method for method in methods if method not in solutions | skipped)
        skipped |= dict.fromkeys(waiting, "the comparison was interrupted")
        notes = [Note("Interrupted before the guarantees were checked.", Kind.OMITTED)]
    return Comparison(
        problem=problem,
        solutions=solutions,
        checks=tuple(checks),
        skipped=skipped,
        notes=(*problem.items.notes, *_method_notes(solutions), *notes),
    )


def _why_not(
    problem: Problem, method: str, done: Mapping[str, Any], clock: TimeLimits
) -> str | None:
    if refusal := problem_type(problem).methods[method].refusal(problem):
        return refusal.reason
    if getattr(done.get("exact"), "stop", None) is Stop.NO_PLAN:
        return "the problem has no plan"
    if isinstance(problem, Knapsack) and len(problem.items) > MOST_ITEMS.get(method, float("inf")):
        return f"it is too slow for more than {MOST_ITEMS[method]:,} items"
    if done and clock.expired:
        return "the comparison ran out of time"
    return None


def _checks(
    problem: Problem,
    solutions: Mapping[str, Any],
    skipped: Mapping[str, str],
    gaps: StoppingCriteria,
    clock: TimeLimits,
) -> tuple[list[Check], list[Note]]:
    if solutions["exact"].status is Status.INFEASIBLE:
        return [], []
    if clock.expired:
        return [], [Note("The time ran out before the guarantees were checked.", Kind.OMITTED)]
    if isinstance(problem, Schedule):
        return [], []
    if isinstance(problem, Assignment):
        from sigmodel.assignment.guarantees import assignment_checks

        return assignment_checks(problem, solutions)
    if isinstance(problem, BinPacking):
        from sigmodel.packing.guarantees import packing_checks

        checked = packing_checks(
            problem, solutions, stopping_criteria(gaps.gap, clock.seconds(1)).deadline
        )
        return list(checked.checks), list(checked.notes)
    if unfit := unfit_item(problem):
        text = f"The paper's guarantees are for rising S-curves, so none is checked: {unfit}"
        return [], [Note(text, Kind.OMITTED)]
    if standard_form(problem).has_side_constraints:
        return [], [
            Note("The paper's guarantees are for one budget, so none is checked.", Kind.OMITTED)
        ]
    milp = "alpha-milp" not in skipped
    forms: tuple[Form, ...] = ("repaired",) if "published" in skipped else ("published", "repaired")
    criteria = stopping_criteria(gaps.gap, clock.seconds(1), abs_gap=gaps.abs_gap)
    checks = knapsack_checks(problem, solutions, milp=milp, criteria=criteria, forms=forms)
    notes = ["α_LP maximises F_LP, α* maximises F, and base is what the items earn with no spend."]
    if not milp:
        notes.append("The checks that need F were skipped with alpha-milp.")
    if criteria.expired:
        notes.append("The checks ran out of time: some are left out, and F is the best found.")
    return checks, [Note(text, Kind.CHECK) for text in notes]


def _method_notes(solutions: Mapping[str, Any]) -> list[Note]:
    notes = []
    for method, result in solutions.items():
        stop = getattr(result, "stop", None)
        if stop in (Stop.TIME_LIMIT, Stop.MEMORY_LIMIT, Stop.INTERRUPTED, Stop.STALLED):
            notes.append(Note(f"{method} stopped early: {stop}.", Kind.UNPROVED, method))
        if method == "exact" or result.status is Status.INFEASIBLE:
            own = (note for note in result.notes if note not in result.problem.items.notes)
            notes += [note.prefixed(f"{method}: ") for note in as_notes(own)]
            notes += as_bullets(getattr(result, "conflict", ()))
    if "exact" in solutions and solutions["exact"].status is Status.FEASIBLE:
        text = "No optimum is proved, so ratios are to the best that exact found."
        notes.append(Note(text, Kind.UNPROVED))
    return notes


def _ratio(score: float | None, best: float | None) -> float | None:
    if score is None or best is None:
        return None
    return score / best if best else (1.0 if score == 0 else None)


def _cell(key: str, value: Any) -> Cell:
    if key == "seconds":
        return duration_text(value)
    if value is not None and key in ("ratio", "gap"):
        return f"{value:.4f}" if key == "ratio" else f"{value:.2g}"
    cell: Cell = value
    return cell
