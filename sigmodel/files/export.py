"""A knapsack as an MPS or LP file, for another solver."""

from __future__ import annotations

import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note, as_bullets
from sigmodel._common.summary import PREVIEW_ROWS, Cell, Displayed, Summary
from sigmodel.files.atomic import atomic_path
from sigmodel.files.save import check_output
from sigmodel.problems.knapsack import Knapsack, binding_risk
from sigmodel.problems.outcome import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Outcome, stopping_criteria

EXPORT_SUFFIXES = (".mps", ".lp")


@dataclass(frozen=True, repr=False, kw_only=True)
class Export(Displayed):
    """What `export` wrote.

    Attributes
    ----------
    path
        The file; None if the problem has no plan, so that nothing was written.
    value
        F(α), or the best plan's value, which the file's optimum matches to within the gap.
    alpha
        The α of an α-knapsack, or None for the final MILP.
    unit
        In the final MILP, the item at position i gets ``amount(i)`` times this.
    variables, constraints
        The model's size.
    """

    path: Path | None
    value: float
    alpha: float | None = None
    unit: float | None = None
    variables: int = 0
    constraints: int = 0
    notes: tuple[str, ...] = ()

    def document(self) -> dict[str, Any]:
        """Return the fields as plain data."""
        return asdict(self) | {"path": None if self.path is None else str(self.path)}

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        if self.path is None:
            return Summary("infeasible: no plan, so nothing was written", notes=self.notes)
        kind = "the final MILP" if self.alpha is None else f"the α-knapsack at α = {self.alpha:g}"
        facts: list[tuple[str, Cell]] = [
            ("value", self.value),
            ("variables", self.variables),
            ("constraints", self.constraints),
        ]
        if self.unit is not None:
            facts.append(("unit of amount(i)", self.unit))
        return Summary(f"Wrote {kind} to {self.path}", facts, notes=self.notes)


@known_keywords
def export(
    problem: Knapsack,
    path: str | os.PathLike[str],
    *,
    alpha: float | None = None,
    gap: float = DEFAULT_GAP,
    abs_gap: float = 0.0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> Export:
    """Write a MILP whose optimum is the problem's or, with ``alpha``, the paper's F(α).

    Without ``alpha`` the problem is solved first: the MILP is the outer approximation's last one.

    Parameters
    ----------
    problem
        A `Knapsack`. For ``alpha`` it must have one budget and no side constraints.
    path
        Its ending, ``.mps`` or ``.lp``, sets the format.
    alpha
        The slope at which each chosen item is served.
    gap, abs_gap, time_limit
        As for `solve`.

    Returns
    -------
    The file's path, the model's size and its value. If there is no plan, nothing is written.

    Raises
    ------
    InputError
        If the problem, the path or a number is not as described above.

    Examples
    --------
    >>> import tempfile
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     round(export(sm.Knapsack(items, budget=10), f"{folder}/model.mps").value, 4)
    9.5578
    """
    from sigmodel.paper.alpha_knapsack import AlphaKnapsack
    from sigmodel.solvers.bridge.final import final_milp

    if not isinstance(problem, Knapsack):
        raise InputError(f"export is for a Knapsack, not {type(problem).__name__}.")
    if binding_risk(problem) is not None:
        raise InputError(
            "export cannot honour risk. Without it, the file holds the mean over draws."
        )
    check_output(path, EXPORT_SUFFIXES)
    criteria = stopping_criteria(gap, time_limit, abs_gap=abs_gap)
    notes: tuple[str, ...] = problem.items.notes
    if alpha is not None:
        knapsack = AlphaKnapsack(problem)
        model = knapsack.model_at(alpha)
        return _written(model, path, value=knapsack.value(alpha), alpha=alpha, notes=notes)
    final = final_milp(problem, criteria)
    if isinstance(final, Outcome):
        notes = (*notes, *final.notes, *as_bullets(final.conflict))
        return Export(path=None, value=math.nan, notes=notes)
    loose = "The gap was not closed: the file's optimum is a bound, and may be above this value."
    notes += () if final.tight else (Note(loose, Kind.UNPROVED),)
    return _written(final.model, path, value=final.value, unit=final.unit, notes=notes)


def _written(model: Any, path: str | os.PathLike[str], **facts: Any) -> Export:
    from pyomo.opt import WriterFactory

    with atomic_path(path) as scratch:
        write = WriterFactory(scratch.suffix.lower()[1:])
        write(model, str(scratch), lambda _: True, {"symbolic_solver_labels": True})
    sizes = {"variables": model.nvariables(), "constraints": model.nconstraints()}
    return Export(path=Path(path), **sizes, **facts)
