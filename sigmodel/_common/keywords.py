"""Refuses by name a keyword that a problem type or a call does not take."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from sigmodel._common.errors import InputError, suggestion

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)

_OPTIONS: dict[str, list[str]] = {}  # of each problem type


def known_keywords(function: _Function) -> _Function:
    """Make a function raise `InputError` for a keyword that it does not take."""
    return cast(_Function, _checked(function, function.__name__, _keywords(function)))


def known_options(problem_type: _Class) -> _Class:
    """Do the same for a problem type, and let other calls say that its options belong to it."""
    cls: Any = problem_type
    _OPTIONS[cls.__name__] = _keywords(cls)
    cls.__init__ = _checked(cls.__init__, cls.__name__, _keywords(cls))
    return problem_type


def _keywords(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)


def _checked(function: Callable[..., Any], name: str, known: list[str]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        for key in options:
            if key not in known:
                owners = [f"sm.{kind}" for kind in sorted(_OPTIONS) if key in _OPTIONS[kind]]
                whose = f"It belongs to {' and '.join(owners)}. " if owners else ""
                raise InputError(f"{name} has no option {key!r}. {whose}{suggestion(key, known)}")
        return function(*arguments, **options)

    return call
