"""Pickles that do not depend on the package's layout.

A pickle holds a stable name for its class and the arguments that make the object, and no cache.
Opening it calls the constructor, so a field that was added since gets its default. Every pickle
names `restore` or `construct` in this module: neither may be moved or renamed.
"""

from __future__ import annotations

import dataclasses
from typing import Any, Self, SupportsIndex

import numpy as np

from sigmodel._pickles import first_release
from sigmodel._pickles.classes import class_named, stable_name

_NOTE_FIELDS = ("notes", "conflict")


def restore(name: str, arguments: dict[str, Any]) -> Any:
    """Return the `Pickled` object that has this stable name and these arguments."""
    return class_named(name)._from_arguments(arguments)  # noqa: SLF001


def construct(name: str, *arguments: Any) -> Any:
    """Call the class with this stable name: an enum, an error or a note."""
    return class_named(name)(*arguments)


def reduced_error(error: Exception) -> tuple[Any, ...]:
    """Return how to pickle an error. A private kind with no stable name opens as `InputError`."""
    cls = type(error)
    if (name := stable_name(cls)) is not None:
        return construct, (name, *error.args), vars(error)
    if cls.__module__.startswith("sigmodel.") and isinstance(error, ValueError):
        return construct, ("InputError", str(error))
    return cls, error.args, vars(error)


class Pickled:
    """Pickles by its constructor's arguments, if `classes` gives the class a stable name.

    A dataclass needs nothing more. Any other class overrides `_arguments`.
    """

    def _arguments(self: Any) -> dict[str, Any]:
        return {key: getattr(self, field) for key, field in _fields(type(self)).items()}

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        fields, note = _fields(cls), class_named("Note")
        given = {}
        for key, value in arguments.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            elif key in _NOTE_FIELDS:
                value = tuple(text if isinstance(text, note) else note(text) for text in value)
            given[fields.get(key, key)] = value
        return cls(**given)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        name = stable_name(type(self))
        if name is None:  # a user's subclass, whose constructor is unknown
            return super().__reduce_ex__(protocol)
        return restore, (name, self._arguments())

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (name := stable_name(type(self))) is not None:  # so release 0.1.0 wrote the state
            state = vars(restore(name, first_release.arguments(name, state)))
        vars(self).update(state)

    def __copy__(self) -> Self:
        """Share the caches, where the default would build the object again."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other


def _fields(cls: type) -> dict[str, str]:
    """Return a dataclass's arguments by their stored names, which have no leading underscore."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {field.name.lstrip("_"): field.name for field in fields if field.init}


first_release.stand_in_for_moved_modules()
