"""From FILE and the flags that override it to the subject of a command."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

from sigmodel._common.errors import InputError
from sigmodel.cli.options import ReadingFlags
from sigmodel.cli.outputs import Outputs
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack

if TYPE_CHECKING:
    from sigmodel.files.parts import ProblemParts


@contextmanager
def read(file: Path, outputs: Outputs, flags: ReadingFlags) -> Iterator[ProblemParts]:
    """Read FILE, which no output may replace. In the block, an item's error gains its row."""
    from sigmodel.files.parts import read_parts

    parts = read_parts(file, **flags)
    outputs.spare(parts.files)
    with parts.located():
        yield parts


def knapsack(parts: ProblemParts, asker: str, budget: float | None, most: int | None) -> Knapsack:
    """Build a knapsack for a command or a flag that has no meaning for other problems."""
    from sigmodel.files.problem_types import PROBLEM_TYPES, build

    if (stated := PROBLEM_TYPES[parts.keys.problem]).cls is not Knapsack:
        raise InputError(f"{asker} is for knapsacks, and {parts.source} is {stated.noun}.")
    return cast(Knapsack, build(parts, budget=budget, max_served=most))


def budget_optional(
    parts: ProblemParts, asker: str, budget: float | None, most: int | None
) -> Knapsack | Items:
    """Build a knapsack, or return the bare items if nothing ties them together."""
    ties = (budget, most, parts.keys.budget, parts.keys.max_served, parts.constraints or None)
    if parts.keys.problem == "knapsack" and all(tie is None for tie in (*ties, parts.keys.risk)):
        return parts.items
    return knapsack(parts, asker, budget, most)
