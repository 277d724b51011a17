"""The claims of Theorem 4 and its proof, evaluated on one knapsack.

With α_LP the maximiser of F_LP and α* that of F, the chain of (15) and (16) is

    ½·F_LP(α_LP) ≤ F_approx(α_LP) ≤ F(α_LP) ≤ F(α*) ≤ F_LP(α*) ≤ F_LP(α_LP).
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sigmodel.model.check import checked
from sigmodel.model.model import model_of
from sigmodel.paper.alpha_items import AlphaItems, Form, Offer
from sigmodel.paper.alpha_search import published_offer, repaired_offer
from sigmodel.paper.approximation import published_spends
from sigmodel.paper.classical import CANCELLATION
from sigmodel.paper.inequality import Check
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import Status, Stop, StoppingCriteria
from sigmodel.problems.solution import Solution
from sigmodel.solvers.engines import solve_exactly

Claim = tuple[str, float, float]


@dataclass(frozen=True)
class _Integer:
    """What the chain needs of F. The paper's α* is the α that maximises F."""

    at_lp_alpha: float
    best: float
    lp_at_best: float
    most: float | None  # no α gives more; None if the search did not finish


def knapsack_checks(
    problem: Knapsack,
    solutions: Mapping[str, Solution] | None = None,
    *,
    milp: bool = True,
    criteria: StoppingCriteria | None = None,
    forms: tuple[Form, ...] = ("published", "repaired"),
) -> list[Check]:
    """Check the chain (15), (16), the factor 2 and the budget, as published and repaired.

    An infeasible problem has no checks. Where the optimum is not proved, the best plan known
    stands in for it, so a check that fails has failed for the optimum too.

    Parameters
    ----------
    problem
        A knapsack with one budget.
    solutions
        Results already at hand, by method. Without ``exact`` it is solved here.
    milp
        False leaves out the links that need F, and with them Pyomo and HiGHS.
    limits
        The gap and the deadline for what is solved here.
    forms
        The forms to check.

    Returns
    -------
    One check for each claim and form.

    Raises
    ------
    InputError
        If the problem has side constraints.
    """
    families = [AlphaItems.of(problem, form) for form in forms]
    if standard_form(problem).shortfall:
        return []
    criteria, known = criteria or StoppingCriteria(), dict(solutions or {})
    if "exact" not in known:
        started, outcome = time.perf_counter(), solve_exactly(model_of(problem), criteria)
        known["exact"] = checked(
            problem, outcome, method="exact", criteria=criteria, started=started
        )
    optimum = max(s.value for s in known.values() if s.status is not Status.INFEASIBLE)
    noise = CANCELLATION * float(np.abs(standard_form(problem).gains.base).sum())
    return [
        Check(name, items.form, right if right < left <= right + noise else left, right)
        for items in families
        for name, left, right in _claims(
            problem, items, optimum, milp, criteria, known.get("alpha-milp")
        )
    ]


def _claims(
    problem: Knapsack,
    items: AlphaItems,
    optimum: float,
    milp: bool,
    criteria: StoppingCriteria,
    found: Solution | None,
) -> list[Claim]:
    if items.form == "repaired":
        offer = repaired_offer(items)[0]
        spends = np.where(offer.greedy().chosen, offer.sizes, 0.0)
    else:
        offer, finished = published_offer(items, criteria)
        if not finished:
            return []
        spends = published_spends(standard_form(problem).gains, items, offer)
    amounts = items.gains.amounts(spends)
    earned = float(problem.items.values(amounts).sum())
    base, lp_value = offer.base, offer.lp_value
    half = "base + ½ ({} − base)" if items.form == "repaired" else "½ {}"
    assert problem.budget is not None
    chain: list[Claim] = []
    if milp and not criteria.expired:
        chain = _chain(offer, _integer(items, offer, criteria, found), optimum, items.form)
    greedy_claim = f"(16) {half.format('F_LP(α_LP)')} ≤ F_approx(α_LP)"
    return [
        ("plan's spend ≤ budget", spend(problem.items, amounts), problem.budget),
        ("optimum ≤ F_LP(α_LP)", optimum, lp_value),
        *chain,
        (greedy_claim, (base + lp_value) / 2, offer.approx_value),
        (f"factor 2: {half.format('optimum')} ≤ plan's value", (base + optimum) / 2, earned),
    ]


def _chain(offer: Offer, integer: _Integer, optimum: float, form: Form) -> list[Claim]:
    claims = [
        ("(15) F_LP(α*) ≤ F_LP(α_LP)", integer.lp_at_best, offer.lp_value),
        ("(15) F(α*) ≤ F_LP(α*)", integer.best, integer.lp_at_best),
        ("(16) F(α_LP) ≤ F(α*)", integer.at_lp_alpha, integer.best),
        ("(16) F_approx(α_LP) ≤ F(α_LP)", offer.approx_value, integer.at_lp_alpha),
    ]
    if form == "published" and integer.most is not None:
        # Within the search's gap the two cannot be told apart.
        best = max(integer.best, optimum) if optimum <= integer.most else integer.best
        claims.insert(0, ("(14) optimum ≤ F(α*)", optimum, best))
    return claims


def _integer(
    items: AlphaItems, offer: Offer, criteria: StoppingCriteria, found: Solution | None
) -> _Integer:
    """Solve for F. The repaired F's peak is what ``alpha-milp`` has ``found``, if it has run."""
    from sigmodel.paper.best_alpha import FINEST_GAP, Peak, maximise_over_alpha
    from sigmodel.paper.selection import Selector, fits

    selection = Selector(len(offer.sizes)).solve(offer, criteria.gap, criteria.deadline)
    if selection.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if items.form == "repaired" and found is not None and found.alpha is not None:
        alpha, spends = found.alpha, items.gains.spends(found.amounts)
        sizes = np.where(spends > 0, spends, items.at(alpha).sizes)
        peak = Peak(items.sized(alpha, sizes), spends > 0, found.stop)
    else:
        peak = maximise_over_alpha(items, criteria)
    if peak.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    # HiGHS stops within a gap, so Algorithm 1 may know a better choice.
    greedy = offer.greedy()
    choices = (selection.chosen, greedy.chosen, greedy.taken)
    here = max(offer.total(chosen) for chosen in choices if fits(offer, chosen))
    best, best_offer = (peak.value, peak.offer) if peak.value > here else (here, offer)
    most = best + max(criteria.allowed(best), FINEST_GAP * math.fabs(best))
    return _Integer(here, best, best_offer.lp_value, most if peak.stop is Stop.FINISHED else None)
