"""From FILE and the flags that override it to the subject of a command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from sigmodel._common.errors import InputError
from sigmodel.cli.outputs import Outputs
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack

if TYPE_CHECKING:
    from sigmodel.files.load import Model


def read(
    file: Path,
    outputs: Outputs,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    variable: str | None,
) -> Model:
    """Read a model file or a table, and make sure that no output would replace what was read."""
    from sigmodel.files.load import read_model

    model = read_model(file, sheet=sheet, decimal=decimal, encoding=encoding, variable=variable)
    outputs.spare(model.files)
    return model


def knapsack(model: Model, asker: str, budget: float | None, max_served: int | None) -> Knapsack:
    """Build a knapsack for a command or a flag that has no meaning for packing."""
    if model.problem == "binpacking":
        raise InputError(f"{asker} is for knapsacks, and {model.source} is a packing problem.")
    problem = model.build(budget=budget, max_served=max_served)
    assert isinstance(problem, Knapsack)
    return problem


def budget_optional(
    model: Model, asker: str, budget: float | None, max_served: int | None
) -> Knapsack | Items:
    """Build a knapsack, or return the bare items if nothing ties them together."""
    ties = (budget, max_served, model.budget, model.max_served, model.constraints or None)
    if model.problem != "binpacking" and all(tie is None for tie in ties):
        return model.items
    return knapsack(model, asker, budget, max_served)
