"""The methods of each problem type by name, and the problems that each refuses."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from sigmodel.assignment.problem import Assignment
from sigmodel.model.check import shortfall_outcome
from sigmodel.model.model import model_of
from sigmodel.packing.problem import BinPacking
from sigmodel.packing.result import PackingOutcome
from sigmodel.paper.approximation import approx, approx_bare, published
from sigmodel.problems.knapsack import Knapsack, binding_risk, standard_form, unfit_item
from sigmodel.problems.outcome import Outcome, StoppingCriteria
from sigmodel.schedule.problem import Schedule


class Refusal(NamedTuple):
    """Why a method does not accept a problem."""

    reason: str  # for `compare`, which skips the method: "it ..."
    error: str  # for `solve`, which raises: follows "the method 'name' "


class Method(NamedTuple):
    """``run`` claims a plan and perhaps a bound, for a problem that has no ``refusal``."""

    run: Callable[[Any, StoppingCriteria], Any]
    refusal: Callable[[Any], Refusal | None] = lambda problem: None
    modules: tuple[str, ...] = ()  # of sigmodel, which ``run`` imports

    def load(self) -> None:
        """Import the method's modules, so that this is no part of its time."""
        for module in self.modules:
            importlib.import_module(f"sigmodel.{module}")


def load_engines() -> None:
    """Import what only some problems make a method import, as it runs."""
    for module in ("outer", "risk", "conflict", "slsqp"):
        importlib.import_module(f"sigmodel.solvers.{module}")
    importlib.import_module("scipy.optimize")


# A method's module is imported when it runs, so that SciPy, HiGHS and Pyomo load only on use.
def _exact(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.solvers.engines import solve_exactly

    return solve_exactly(model_of(problem), criteria)


def _alpha_milp(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.paper.alpha_knapsack import alpha_milp

    return alpha_milp(problem, criteria)


def _local(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.solvers.local import local

    return local(problem, criteria)


def _exact_packing(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    from sigmodel.packing.exact import exact_packing

    return exact_packing(problem, criteria)


def _first_fit_decreasing(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    from sigmodel.packing.heuristics import first_fit_decreasing

    return first_fit_decreasing(problem, criteria)


def _next_fit(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    from sigmodel.packing.heuristics import hybrid_next_fit

    return hybrid_next_fit(problem, criteria)


def _exact_schedule(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.schedule.exact import exact

    return exact(problem, criteria)


def _even_schedule(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.schedule.baselines import even

    return even(problem, criteria)


def _local_schedule(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.schedule.baselines import local

    return local(problem, criteria)


def _local_schedule_refusal(problem: Schedule) -> Refusal | None:
    from sigmodel.schedule.baselines import why_not_local

    why = why_not_local(problem)
    return None if why is None else Refusal(f"it {why}", f"{why}. Use 'exact'.")


def _exact_assignment(problem: Assignment, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.assignment.exact import exact_assignment

    return exact_assignment(problem, criteria)


def _local_ratio(*, exact_knapsacks: bool) -> Method:
    """Return the local-ratio method, on exact knapsacks or on Algorithm 3."""

    def run(problem: Assignment, criteria: StoppingCriteria) -> Outcome:
        from sigmodel.assignment import local_ratio

        method = local_ratio.local_ratio if exact_knapsacks else local_ratio.approx
        return method(problem, criteria)

    def refusal(problem: Assignment) -> Refusal | None:
        from sigmodel.assignment.local_ratio import unfit_row

        if (unfit := unfit_row(problem, exact_knapsacks=exact_knapsacks)) is None:
            return None
        need = "needs every min to be 0" + ", and rising S-curves" * (not exact_knapsacks)
        return Refusal(f"it {need}: {unfit}".rstrip("."), f"{need}: {unfit} Use 'exact'.")

    return Method(run, refusal, ("assignment.local_ratio", "assignment.model"))


def _one_budget(
    method: Callable[[Knapsack, StoppingCriteria], Outcome], *modules: str, any_shape: bool = False
) -> Method:
    """Return a method that needs one budget, no other row, and S-curves unless ``any_shape``."""

    def run(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
        form = standard_form(problem)
        outcome = shortfall_outcome(problem) if form.shortfall else method(problem, criteria)
        bound = outcome.bound
        return outcome if bound is None else replace(outcome, bound=bound + form.shapes.slack)

    def refusal(problem: Knapsack) -> Refusal | None:
        if binding_risk(problem) is not None:
            need = "values each item alone, and cannot honour risk"
            return Refusal(f"it {need}", f"{need}. Use 'exact'.")
        if unfit := unfit_item(problem, any_shape=any_shape):
            need = "needs rising S-curves of continuous amounts"
            need = (
                "needs continuous amounts, and a cost for any but S-curves" if any_shape else need
            )
            return Refusal(f"it {need}: {unfit}".rstrip("."), f"{need}: {unfit} Use 'exact'.")
        if not standard_form(problem).has_side_constraints:
            return None
        return Refusal(
            "it handles one budget, and cannot honour side constraints",
            "needs one budget, and cannot honour side constraints, min_active or max_served. "
            "Use 'exact'.",
        )

    return Method(run, refusal, modules)


KNAPSACK_METHODS = {
    "exact": Method(_exact, modules=("solvers.engines",)),
    "alpha-milp": _one_budget(_alpha_milp, "paper.alpha_knapsack"),
    "approx": _one_budget(approx),
    "approx-bare": _one_budget(approx_bare),
    "published": _one_budget(published),
    "local": _one_budget(_local, "solvers.local", "solvers.slsqp", any_shape=True),
}
PACKING_METHODS = {
    "exact": Method(_exact_packing, modules=("packing.exact",)),
    "first-fit-decreasing": Method(_first_fit_decreasing, modules=("packing.heuristics",)),
    "next-fit": Method(_next_fit, modules=("packing.heuristics",)),
}
SCHEDULE_METHODS = {
    "exact": Method(_exact_schedule, modules=("schedule.exact",)),
    "even": Method(_even_schedule, modules=("schedule.baselines",)),
    "local": Method(_local_schedule, _local_schedule_refusal, ("schedule.baselines",)),
}
ASSIGNMENT_METHODS = {
    "exact": Method(_exact_assignment, modules=("assignment.exact", "assignment.model")),
    "local-ratio": _local_ratio(exact_knapsacks=True),
    "approx": _local_ratio(exact_knapsacks=False),
}
