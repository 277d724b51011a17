"""The opening of a report: the gain over today, and the changes that earn it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigmodel._common.digits import readable
from sigmodel._common.summary import Cell
from sigmodel.assignment.result import AssignmentSolution
from sigmodel.curves.derivation import Derivation
from sigmodel.files.plan_totals import PLAN, TODAY, Totals, plan_totals
from sigmodel.problems.draw_values import percent
from sigmodel.problems.items import Items, item_name
from sigmodel.problems.outcome import DEFAULT_GAP, Status
from sigmodel.problems.solution import change_from
from sigmodel.questions.goal_solutions import PenaltySolution, RatioSolution, TargetSolution

# The facts of a summary that wait for the report's last section.
SOLVER_FACTS = frozenset(
    ("bound", "gap", "net bound", "budget bound", "budget gap", "lower bound", "method", "stop")
)
_SAME_SPEND = 0.005  # relative: a headline is silent on a smaller change of spend
_NAMED = 3  # items in a sentence
_LONGEST_NAME = 40
_TODAYS = "today's"


@dataclass(frozen=True)
class Lead:
    """A headline, the sentences under it, and any facts that they do not state."""

    headline: str
    sentences: Sequence[str] = ()
    facts: Sequence[tuple[str, Cell]] = ()


def lead(result: Any, answer: Any, headline: str, facts: Sequence[tuple[str, Cell]]) -> Lead:
    """Open the report of a result, given the plan that it stands for and its summary's words."""
    if status := getattr(result, "status", None):
        headline = headline.removeprefix(f"{status}: ")
    if not isinstance(result, Derivation):  # whose headline is a formula
        headline = headline[:1].upper() + headline[1:]
    if isinstance(result, AssignmentSolution) and status is not Status.INFEASIBLE:
        headline = f"This plan earns {readable(result.value)}"
    plans = plan_totals(answer)
    if not plans:
        return Lead(headline, facts=[fact for fact in facts if fact[0] not in SOLVER_FACTS])
    ours, today = plans[PLAN], plans.get(TODAY)
    # A target and a penalty do not ask for the most value, so their own answer comes first.
    if status not in (None, Status.INFEASIBLE) and not isinstance(
        result, TargetSolution | PenaltySolution
    ):
        earned = readable(ours.value) if today is None else _against(ours, today, _TODAYS)
        headline = f"This plan earns {earned}{_terms(answer, ours, today)}"
        sentences = [_totals(answer, ours, today)]
    else:
        gain = "" if today is None else f"This plan earns {_against(ours, today, _TODAYS)}. "
        sentences = [gain + _totals(answer, ours, today)]
    for label, other in plans.items():
        if label not in (PLAN, TODAY):
            compared = _against(ours, other, f"{label}'s plan")
            sentences[0] += f" This plan earns {compared}, which spends {readable(other.spent)}."
    if today is not None:
        sentences.append(_changes(answer.problem.items, ours, today))
    return Lead(headline, sentences)


def _against(ours: Totals, other: Totals, whose: str) -> str:
    gain = ours.value - other.value
    if abs(gain) <= DEFAULT_GAP * abs(other.value):
        return f"the same as {whose}"
    share = abs(gain / other.value) if other.value else 0.0
    in_percent = f" ({share:.1%})" if share >= 0.0005 else ""
    return f"{readable(abs(gain))}{in_percent} {'more' if gain > 0 else 'less'} than {whose}"


def _terms(answer: Any, ours: Totals, today: Totals | None) -> str:
    """Say what a headline would mislead without: that it counts bad draws, or spends more."""
    risk = answer.draws and answer.draws.risk
    text = f" in its worst {percent(risk)} of draws" if risk and risk < 1 else ""
    if today and today.spent > 0 and abs(rise := ours.spent / today.spent - 1) > _SAME_SPEND:
        text += f", on {abs(rise):.1%} {'more' if rise > 0 else 'less'} spend"
    return text


def _totals(answer: Any, ours: Totals, today: Totals | None) -> str:
    budget, spent = answer.problem.budget, readable(ours.spent)
    given = not isinstance(answer, TargetSolution) and getattr(answer, "budgeted", True)
    if given and budget is not None:
        whole = spent == readable(budget)
        spent = f"the whole budget of {spent}" if whole else f"{spent} of {readable(budget)}"
    text = f"It spends {spent} and earns {readable(ours.value)}"
    if isinstance(answer, RatioSolution) and answer.achieved_ratio is not None:
        text += (
            f", which is {readable(answer.achieved_ratio, 4)} for each unit spent, against a floor "
            f"of {readable(answer.ratio)}"
        )
    if today is None:
        text += f". It serves {answer.served:,} of {len(ours.amounts):,} items."
    else:
        text += f". Today's plan spends {readable(today.spent)} and earns {readable(today.value)}."
    if draws := answer.draws:
        counted = "all draws" if draws.risk is None else f"its worst {percent(draws.risk)} of draws"
        text += f" What a plan earns is its mean over {counted}."
    return text


def _changes(items: Items, ours: Totals, today: Totals) -> str:
    """Name the largest moves of spend, up and then down."""
    moves = items.cost * change_from(today.amounts, ours.amounts)
    sentences = []
    for sign, verb, edge, word in (
        (1, "more on", today.amounts, "new"),
        (-1, "less on", ours.amounts, "stopped"),
    ):
        count = np.count_nonzero(sign * moves > 0)
        named = count if count <= _NAMED + 1 else _NAMED
        parts = [
            f"{_name(items, i)} ({readable(moves[i], sign='+')}{f', {word}' * int(edge[i] == 0)})"
            for i in np.argsort(-sign * moves, kind="stable")[:named].tolist()
        ]
        if rest := count - len(parts):
            parts.append(f"{rest:,} others")
        if parts:
            listed = " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
            sentences.append(f"Spend {verb} {listed}.")
    return " ".join(sentences) or "No item's spend changes."


def _name(items: Items, position: int) -> str:
    name = item_name(items, position)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
