"""The paper's α-parametrised knapsacks (4) and (5), as Pyomo models solved by HiGHS."""

from __future__ import annotations

import importlib
import pickle
from functools import cached_property
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, non_negative
from sigmodel._pickles import Pickled
from sigmodel.paper.alpha_items import AlphaItems, Form, Offer, require_feasible
from sigmodel.paper.alpha_search import repaired_offer
from sigmodel.paper.best_alpha import maximise_over_alpha
from sigmodel.paper.model_edits import EditableKnapsack
from sigmodel.paper.selection import Selection, knapsack_model, set_offer
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria


class AlphaKnapsack(Pickled):
    """F(α), F_LP(α) and F_approx(α): each item gets nothing, or the amount where its slope is α.

    The two Pyomo models are built once, and each call only changes their parameters. A constraint
    that you add to one holds in later calls, and so does an ``x`` that you fix or bound.

    Parameters
    ----------
    problem
        A knapsack with one budget.
    form
        ``repaired`` clips sizes at the budget and counts what unchosen items earn; ``published``
        does neither.

    Raises
    ------
    InputError
        If the problem has side constraints or no plan. The methods raise it for a negative α, if
        the constraints that were added are not linear or leave no choice, and if a model's own
        budget, objective, parameters or domains were changed.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> knapsack = AlphaKnapsack(sm.Knapsack(items, budget=10))
    >>> round(knapsack.value(1.5), 4), round(knapsack.lp_value(1.5), 4)
    (8.9174, 8.9174)
    >>> knapsack.amounts(1.5).round(2)
    array([0.  , 5.75, 3.8 ])
    """

    def __init__(self, problem: Knapsack, *, form: Form = "repaired") -> None:
        self._problem, self._items = problem, AlphaItems.of(problem, form)
        require_feasible(problem)
        importlib.import_module("pyomo.environ")  # the writers and solvers for a user's own use

    def __repr__(self) -> str:
        return f"<AlphaKnapsack: {len(self._items.gains):,} items, {self._items.form}>"

    @property
    def model(self) -> Any:
        """The Pyomo MILP behind `value`, at the last α. ``x[i]`` chooses the item at position i.

        Its parameters ``size`` and ``worth`` are scaled so that the budget and the largest are 1.
        """
        return self._integer.model

    @property
    def lp_model(self) -> Any:
        """The Pyomo LP behind `lp_value`, laid out like `model`."""
        return self._fractional.model

    def value(self, alpha: float) -> float:
        """Return F(α), the optimum of problem (4).

        Returns
        -------
        float
            The value of the best choice of items, found by the MILP.
        """
        offer = self._offer(alpha)
        return offer.total(_solved(self._integer, offer).chosen)

    def lp_value(self, alpha: float) -> float:
        """Return F_LP(α), the optimum of problem (5).

        Returns
        -------
        float
            The value of the best choice when items may be taken in part.
        """
        offer = self._offer(alpha)
        return offer.base + float(offer.values @ _solved(self._fractional, offer).shares)

    def approx_value(self, alpha: float) -> float:
        """Return F_approx(α), what Algorithm 1 makes of problem (4).

        Returns
        -------
        float
            The value of its choice.

        Raises
        ------
        InputError
            If either model was changed, since Algorithm 1 knows the budget alone.
        """
        built = (vars(self).get(name) for name in ("_integer", "_fractional"))
        if any(knapsack and knapsack.is_restricted() for knapsack in built):
            raise InputError(
                "approx_value runs Algorithm 1, which cannot keep a constraint that was added to "
                "model or lp_model, or an x that was fixed or bounded. Use a new AlphaKnapsack."
            )
        return self._offer(alpha).approx_value

    def amounts(self, alpha: float) -> Floats:
        """Return the plan that F(α) chooses.

        Returns
        -------
        numpy.ndarray
            Each item's amount, in input order.
        """
        offer = self._offer(alpha)
        chosen = _solved(self._integer, offer).chosen
        return self._items.gains.amounts(np.where(chosen, offer.sizes, 0.0))

    def model_at(self, alpha: float) -> Any:
        """Return a new Pyomo MILP whose optimal objective is F(α), in the problem's own units.

        Returns
        -------
        pyomo.environ.ConcreteModel
            It has none of the constraints added to `model`.
        """
        offer = self._offer(alpha)
        model = knapsack_model(len(offer.sizes), integer=True)
        set_offer(model, offer, integer=True, unit=1.0)
        model.base.set_value(offer.base)
        return model

    @cached_property
    def _integer(self) -> EditableKnapsack:
        return EditableKnapsack("model", len(self._items.gains), integer=True)

    @cached_property
    def _fractional(self) -> EditableKnapsack:
        return EditableKnapsack("lp_model", len(self._items.gains), integer=False)

    def _arguments(self) -> dict[str, Any]:
        if "_integer" in vars(self) or "_fractional" in vars(self):
            # They may hold constraints that the user added, which would be lost.
            raise pickle.PicklingError("its Pyomo models are built: pickle the problem instead.")
        return {"problem": self._problem, "form": self._items.form}

    def _offer(self, alpha: float) -> Offer:
        return self._items.at(non_negative("alpha", alpha))


def _solved(knapsack: EditableKnapsack, offer: Offer) -> Selection:
    selection = knapsack.solve(offer)
    if selection.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if selection.stop is Stop.NO_PLAN:
        raise InputError(f"at α = {offer.alpha:g} no choice keeps the constraints that were added.")
    if selection.stop is not Stop.GAP_CLOSED:
        raise RuntimeError(f"HiGHS did not finish at α = {offer.alpha:g}: {selection.stop}.")
    return selection


def alpha_milp(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    """Return the paper's "optimal" plan: the best F(α), with max F_LP as its bound."""
    items = AlphaItems.of(problem)
    turn, bound = repaired_offer(items, criteria)
    peak = maximise_over_alpha(items, criteria, turn)
    spends = np.where(peak.chosen, peak.offer.sizes, 0.0)
    return Outcome(items.gains.amounts(spends), peak.stop, bound, alpha=peak.offer.alpha)
