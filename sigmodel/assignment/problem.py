"""The generalised assignment problem with curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel._common.errors import InputError, non_negative, suggestion
from sigmodel._common.keywords import known_options
from sigmodel._common.reading import recording
from sigmodel._common.summary import PREVIEW_ROWS, Displayed, Summary, Table, summary_of
from sigmodel.curves.segments import Segments
from sigmodel.problems.columns import as_array, is_missing
from sigmodel.problems.items import Items, item_error, item_order, with_notes
from sigmodel.problems.steps import FORGIVEN, Domain, affordable
from sigmodel.problems.terms import Terms
from sigmodel.tables.labels import split
from sigmodel.tables.other_frames import as_pandas
from sigmodel.tables.spellings import caseless, finder, note_lookalikes, plain, unified

FIT = 1 + FORGIVEN  # sizes of 0.1 and 0.2 fit a budget of 0.3


class AssignmentForm(NamedTuple):
    """An assignment as its methods see it. Arrays have an entry for each row, but ``budget``."""

    tasks: tuple[str, ...]  # each once, in the order of their first rows
    task: Ints
    operator: Ints
    budget: Floats  # of each operator
    terms: Terms
    domain: Domain
    least: Floats  # the least amount that the row's own limits allow
    most: Floats  # the most that they and the budget allow; ``least`` for a row that is not usable
    usable: Bools
    segments: Segments  # between those two
    base: Floats  # weight·f(least)


@known_options
@dataclass(frozen=True, eq=False, repr=False)
class Assignment(Displayed):
    """Give each task to one operator, and divide each operator's budget, to earn the most.

    Each row of the items is one allowed pair. A task takes exactly one of its rows. Only that row
    earns ``weight * f(t)``, also at t = 0, spends ``cost * t`` and must keep its limits.

    Parameters
    ----------
    items
        The pairs, with any curves and limits.
    task, operator
        Each row's task and operator. They are read as text, whatever their spacing or case.
    budgets
        The most that each operator may spend, by name.

    Raises
    ------
    InputError
        If a row has no task or operator, an operator has no budget, or a curve is undefined.

    Examples
    --------
    >>> items = Items("hill", slope=3, half=[2, 3, 4, 3], weight=[5, 5, 8, 8])
    >>> task, operator = ["alarm", "alarm", "audit", "audit"], ["day", "night"] * 2
    >>> Assignment(items, task=task, operator=operator, budgets={"day": 6, "night": 5})
    <Assignment: 2 tasks, 2 operators, 4 pairs>
    """

    items: Items
    task: Sequence[Any]
    operator: Sequence[Any]
    budgets: Mapping[Any, float]
    _: KW_ONLY
    _standard_form: AssignmentForm = field(init=False)

    def __post_init__(self) -> None:
        items = self.items
        if not isinstance(items, Items):
            raise InputError(f"items must be sm.Items, not {type(items).__name__}.")
        if items.current is not None:
            raise InputError(
                "an assignment cannot honour the column 'current': amounts do not say who has "
                "each task today. Leave it out."
            )
        with recording() as notes:
            task = _labels(items, "task", self.task)
            operator = _labels(items, "operator", self.operator)
            budgets = _budgets(as_pandas(self.budgets))
            operator = tuple(map(finder(budgets), operator))
            # An operator with rows for both "a" and "A" shows that they are two tasks.
            tasks = unified(unified(task, "task"), "task", caseless, beside=operator)
            note_lookalikes(tasks, "task")
        vars(self).update(task=tuple(tasks), operator=operator, budgets=MappingProxyType(budgets))
        if new := [note for note in notes if note not in items.notes]:
            object.__setattr__(self, "items", with_notes(items, [*items.notes, *new]))
        object.__setattr__(self, "_standard_form", _standardised(self))

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"budgets": dict(self.budgets)}

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        counts = len(self._standard_form.tasks), len(self.budgets), len(self.items)
        nouns = zip(counts, ("task", "operator", "pair"), strict=True)
        headline = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in nouns)
        items = summary_of(self.items, max_rows).tables[0]
        rows = [
            [*pair, *row] for *pair, row in zip(self.task, self.operator, items.rows, strict=False)
        ]
        budgets = list(self.budgets.items())[:max_rows]
        tables = [
            Table(["operator", "budget"], budgets, omitted=counts[1] - len(budgets)),
            Table(["task", "operator", *items.header], rows, omitted=items.omitted),
        ]
        return Summary(headline, tables=tables)


def standard_form(problem: Assignment) -> AssignmentForm:
    """Return an assignment as its methods see it."""
    return problem._standard_form  # noqa: SLF001


def _labels(items: Items, column: str, given: object) -> tuple[str, ...]:
    cells, labels = split(given)
    array = as_array(column, cells)
    if not array.ndim:
        if not isinstance(array.item(), str | int | None):
            raise InputError(f"{column} must be a list of labels, not {type(given).__name__}.")
        array = np.repeat(array, len(items))
    if len(array) != len(items):
        raise InputError(f"{column} has {len(array):,} values, but there are {len(items):,} items.")
    order = item_order(items, labels, f"column {column!r}")
    entries = (array if order is None else array[order]).tolist()
    for position, entry in enumerate(entries):
        if is_missing(entry) or (isinstance(entry, str) and not plain(entry)):
            raise item_error(items, position, column, "empty; each row needs one.")
    return tuple(map(_text, entries))


def _text(label: object) -> str:
    """Spell 1 and 1.0 alike, since a frame may hold either."""
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if whole else label)  # type: ignore[call-overload]


def _budgets(given: Any) -> dict[str, float]:
    if not hasattr(given, "items") or isinstance(given, type):
        raise InputError(
            f"budgets must map each operator to a number, not be a {type(given).__name__}."
        )
    budgets: dict[str, float] = {}
    for key, budget in given.items():
        if (name := _text(key)) in budgets:
            raise InputError(f"the operator {name!r} has two budgets.")
        budgets[name] = non_negative(f"the budget of {name!r}", budget)
    if not budgets:
        raise InputError("budgets is empty: give one for each operator.")
    return budgets


def _standardised(problem: Assignment) -> AssignmentForm:
    items, terms = problem.items, Terms.of(problem.items)
    tasks = {name: place for place, name in enumerate(dict.fromkeys(problem.task))}
    operators = {name: place for place, name in enumerate(problem.budgets)}
    task = np.array([tasks[name] for name in problem.task])
    operator = np.array([operators.get(name, -1) for name in problem.operator])
    if operator[row := int(operator.argmin())] < 0:
        name = problem.operator[row]
        cause = f"{name!r} has no budget. {suggestion(name, operators)}"
        raise item_error(items, row, "operator", cause)
    budget = np.array(list(problem.budgets.values()))

    domain = Domain(terms.curves, items.min, items.max, items.step, items.min_active)
    least, top = domain.above(items.min), domain.below(items.max)
    # An amount below 0 leaves more for the operator's other rows.
    relief = np.minimum(items.cost * least, 0.0)
    freed = -np.bincount(operator, relief, len(budget))[operator]
    residual = budget[operator] + (freed + relief)
    usable = (least <= top) & (items.cost * least <= residual * FIT)
    top = np.fmin(top, affordable(terms.curves, np.zeros(len(top)), items.cost, residual, freed))
    least = np.where(usable, least, items.min)
    most = np.where(usable & (items.weight != 0), np.maximum(top, least), least)
    if most[row := int(most.argmax())] == np.inf:
        raise item_error(items, row, "cost", "an item that costs next to nothing needs a max.")
    most = np.where(usable, np.maximum(domain.below(most), least), least)
    segments, base = terms.segments(least, most), terms.finite_values(least, most)
    return AssignmentForm(
        tuple(tasks), task, operator, budget, terms, domain, least, most, usable, segments, base
    )
