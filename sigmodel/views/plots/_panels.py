"""Which plots show each kind of result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, singledispatch
from typing import Any

from matplotlib.axes import Axes

from sigmodel._common.errors import InputError
from sigmodel.assignment.result import AssignmentSolution
from sigmodel.curves.derivation import Derivation
from sigmodel.fitting.result import Fit
from sigmodel.packing.result import Packing
from sigmodel.paper import alpha_profile as profiling
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.solution import Solution
from sigmodel.questions.compare import Comparison
from sigmodel.questions.frontier import Frontier
from sigmodel.schedule.result import ScheduleSolution
from sigmodel.studies.summary import Study
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._allocations import allocations, allocations_height
from sigmodel.views.plots._alpha import alpha_profile
from sigmodel.views.plots._bins import bins, bins_height
from sigmodel.views.plots._calendar import calendar, calendar_height, stocks
from sigmodel.views.plots._curves import curve, penalty
from sigmodel.views.plots._draws import draws
from sigmodel.views.plots._fit import fit
from sigmodel.views.plots._frontier import frontier
from sigmodel.views.plots._operators import operators, operators_height
from sigmodel.views.plots._plan import plan
from sigmodel.views.plots._ratios import ratios, ratios_height
from sigmodel.views.results import has_plan

_MOST_FITS = 12
_PLAN_HEIGHT = 5.0  # inches, so that names have room beside their points
_MOST_PROFILED, _PROFILE_SECONDS = 100, 10.0


@dataclass(frozen=True)
class Panel:
    """One plot: ``draw(ax=...)``, the inches of height that it needs, and what it shows."""

    draw: Callable[..., Axes]
    caption: str
    height: float = style.HEIGHT
    page_note: str = ""  # what the set of panels leaves out; a page has no captions to say so


@singledispatch
def panels(result: Any) -> list[Panel]:
    """Return the plots of a result, which must have a plan."""
    raise InputError(f"expected a result to draw, not {type(result).__name__}.")


@panels.register
def _solution(solution: Solution) -> list[Panel]:
    return [
        Panel(
            partial(allocations, solution),
            "The amount that each item gets.",
            allocations_height(solution),
        ),
        _plan_panel(solution),
        *_draws_panels(solution),
    ]


def _draws_panels(result: Any) -> list[Panel]:
    if result.draws is None or len(result.draws.values) == 1:
        return []
    return [Panel(partial(draws, result), "What the plan earns in each draw.")]


def _plan_panel(solution: Solution) -> Panel:
    caption = "What each item would earn at any amount. The dots are the plan."
    return Panel(partial(plan, solution), caption, _PLAN_HEIGHT)


@panels.register
def _schedule(solution: ScheduleSolution) -> list[Panel]:
    captions = {
        calendar: "What each item spends in each period.",
        stocks: "The stock that the amounts build, and that earns. Each row has its own scale.",
    }
    height = calendar_height(solution)
    own = [Panel(partial(draw, solution), text, height) for draw, text in captions.items()]
    return own + _draws_panels(solution)


@panels.register
def _packing(packing: Packing) -> list[Panel]:
    caption = "Each bin's optimal plan. The dashed line is its budget."
    return [Panel(partial(bins, packing), caption, bins_height(packing))]


@panels.register
def _assignment(solution: AssignmentSolution) -> list[Panel]:
    caption = "What each operator spends on each task. The mark is their budget."
    return [Panel(partial(operators, solution), caption, operators_height(solution))]


@panels.register
def _comparison(comparison: Comparison) -> list[Panel]:
    problem, results = comparison.problem, comparison.solutions
    caption = "How near each method comes to the optimum."
    against = Panel(partial(ratios, comparison), caption, ratios_height(comparison))
    if not isinstance(problem, Knapsack):  # each method's plan has a panel of its own
        return [against, *(panels(result)[0] for result in results.values() if has_plan(result))]
    if len(results) == 1:
        return panels(*results.values())
    caption = "The amount that each method gives each item."
    chosen = [
        Panel(partial(allocations, comparison), caption, allocations_height(comparison)),
        against,
        _plan_panel(results["exact"]),
        *_draws_panels(results["exact"]),
    ]
    if comparison.checks and len(problem.items) <= _MOST_PROFILED:
        chosen += panels(profiling.alpha_profile(problem, time_limit=_PROFILE_SECONDS))
    return chosen


@panels.register
def _profile(profile: profiling.AlphaProfile) -> list[Panel]:
    caption = "The α-knapsack's value F, its relaxation F_LP, and Algorithm 1's F_approx."
    own = (note for note in profile.notes if note not in profile.problem.items.notes)
    return [Panel(partial(alpha_profile, profile), " ".join([caption, *own]))]


@panels.register
def _frontier(result: Frontier) -> list[Panel]:
    captions = {
        "value": "The best value at each budget.",
        "spend": "What each item takes of each budget.",
        "price": "The shadow price. It jumps where the set of served items changes.",
    }
    return [Panel(partial(frontier, result, show), text) for show, text in captions.items()]  # type: ignore[arg-type]


@panels.register
def _fit(result: Fit) -> list[Panel]:
    names = list(result.fits)
    caption = "The points, and the curve fitted to them."
    if len(names) > _MOST_FITS:
        caption = f"One of {len(names):,} fits. Those with a warning come first."
        names = sorted(names, key=lambda name: not result.fits[name].warnings)[:_MOST_FITS]
    left_out = style.some(len(result.fits) - len(names), len(result.fits), "fits")
    note = left_out and f"Not shown: {left_out}. Those with a warning come first."
    return [Panel(partial(fit, result, name), caption, 3.2, note) for name in names]


@panels.register
def _study(study: Study) -> list[Panel]:
    caption = "Each small dot is an instance, and the large one is the worst."
    return [Panel(partial(ratios, study), caption, ratios_height(study))]


@panels.register
def _derivation(result: Derivation) -> list[Panel]:
    subject = result.curve, result.parameters
    captions = (
        "The tangent from (0, f(0)) has the critical slope ψ.",
        "The t that maximises f(t) − c·t. Past ψ it is 0.",
    )
    if result.survey is not None:  # the curve is no S from 0, so it has no ψ
        captions = (
            "The curve, its slope and its concave envelope.",
            "The t that maximises f(t) − c·t, at each rate c.",
        )
    return [
        Panel(partial(draw, *subject), caption)
        for draw, caption in zip((curve, penalty), captions, strict=True)
    ]
