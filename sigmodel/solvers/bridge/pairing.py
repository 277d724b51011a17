"""Pairs Pyomo expressions with items: by label where both have labels, else by position."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple, cast

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables
from pyomo.core.expr.numvalue import NumericValue

from sigmodel._common.errors import InputError
from sigmodel._common.notes import Note
from sigmodel._common.reading import note_reading, recording
from sigmodel.problems.columns import default_name
from sigmodel.problems.items import Items, item_order, item_table
from sigmodel.solvers.bridge.components import expression_name
from sigmodel.tables.labels import Labels, matching


class Pairing(NamedTuple):
    """Expressions and their labels in the order of the items, and a note if that was assumed."""

    expressions: list[Any]
    labels: list[Any]
    notes: tuple[Note, ...]


def paired(variables: Any, items: Items, model: Any) -> Pairing:
    """Give each item its variable or expression. Those in a list are labelled by position."""
    keys, listed = _listed(variables, model)
    order, notes = _places(variables, keys, listed, items)
    labels = range(len(listed)) if keys is None else keys
    return Pairing([listed[i] for i in order], [labels[i] for i in order], notes)


def _places(
    variables: Any, keys: list[Any] | None, listed: list[Any], items: Items
) -> tuple[Sequence[int], tuple[Note, ...]]:
    names = items.names
    if keys is not None and (order := _order(keys, names)) is not None:
        return order, ()
    rows = item_table(items).row_labels
    named = names != tuple(map(default_name, range(len(names)))) or bool(rows and rows.binding)
    labelled = keys is not None and not _is_counting(keys)
    if keys is not None and labelled:
        places = item_order(items, _labels(keys, names), "the variables", warn=False)
        if places is not None:
            return places.tolist(), ()
    if len(listed) != len(names):
        raise InputError(f"there are {len(listed):,} variables for {len(names):,} items.")
    if isinstance(variables, pyo.Var | pyo.Expression) and _has_no_order(variables):
        raise InputError(
            f"the index of {variables.name} has no order, and is not the items' names. "
            "Name the items after it, or pass a list of variables."
        )
    positions = list(range(len(names)))
    indices = [part.index() if hasattr(part, "parent_component") else None for part in listed]
    if labelled and named:
        why = "No label of the variables is an item's name"
    elif None not in indices and _order(indices, names) not in (None, positions):
        why = "The variables came without labels, though their indices are the items' names"
    else:
        return positions, ()
    first = expression_name(listed[0])
    text = f"{why}, so they are paired by position: {first} with {names[0]!r}, and so on."
    subject = first if indices[0] is None else listed[0].parent_component().name
    with recording() as notes:
        note_reading(text, subject, warn=labelled and named)
    return positions, tuple(notes)


def _listed(variables: Any, model: Any) -> tuple[list[Any] | None, list[Any]]:
    """Return the keys of a component, a mapping or a Series (a list has none), and the values."""
    keys: list[Any] | None = None
    if isinstance(variables, NumericValue) or not isinstance(variables, Iterable):
        listed = [variables]
    elif callable(getattr(type(variables), "items", None)):
        pairs = list(cast("Any", variables).items())
        keys, listed = [key for key, _ in pairs], [variable for _, variable in pairs]
    else:
        listed = list(variables)
    for place, part in enumerate(listed, 1):
        if not isinstance(part, NumericValue | Real):
            kind = type(part).__name__
            raise InputError(f"entry {place} is not a Pyomo variable or expression but {kind}.")
        for variable in [part] if isinstance(part, VarData) else identify_variables(part):
            if variable.model() is not model.model():
                raise InputError(f"the variable {variable.name} belongs to another model.")
    return keys, listed


def _spelled(key: object) -> str:
    """Spell ("a", 1) as Pyomo shows it: a,1."""
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _order(keys: Sequence[Any], names: Sequence[str]) -> list[int] | None:
    """Return each name's place among the keys, if they match one to one."""
    orders = (matching(spelled, names) for spelled in (keys, list(map(_spelled, keys))))
    return next((order.tolist() for order in orders if order is not None), None)


def _is_counting(keys: list[Any]) -> bool:
    """An index that counts from 0 or from 1 gives positions, not labels."""
    return any(keys == list(range(first, first + len(keys))) for first in (0, 1))


def _has_no_order(variable: Any) -> bool:
    """The order of a set of strings changes from one run to the next."""
    if not variable.is_indexed() or len(variable) < 2 or variable.index_set().isordered():
        return False
    parts = (part for key in variable for part in (key if isinstance(key, tuple) else (key,)))
    return any(isinstance(part, str) for part in parts)


def _labels(keys: Sequence[Any], names: Sequence[str]) -> Labels:
    """Texts are meant as names. Numbers and tuples may only count the variables."""
    joined = tuple(map(_spelled, keys))
    is_text = all(isinstance(key, str) for key in keys)
    return Labels(tuple(keys) if set(names).isdisjoint(joined) else joined, binding=is_text)
