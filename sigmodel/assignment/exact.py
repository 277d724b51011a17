"""The certified optimum of an assignment, by branch and price.

The stages are cheapest first, and each leaves a plan and a valid bound: a guess at the budgets'
prices, their best values (`envelope`), a `local_search`, and then column `generation`. A node whose
LP is fractional is split by whether a task is served at all, or else by whether it goes to some
operator.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.notes import Kind, Note
from sigmodel.assignment.choices import best_of_each, choices_of
from sigmodel.assignment.envelope import Priced, descend, greedy, priced
from sigmodel.assignment.generation import ANYONE, Generator, Node, Relaxed
from sigmodel.assignment.local_search import LocalSearch
from sigmodel.assignment.master import MOST_CELLS
from sigmodel.assignment.plans import Incumbent, fitted
from sigmodel.assignment.pricing import Sets, SurplusTable
from sigmodel.assignment.problem import Assignment
from sigmodel.assignment.result import unassignable_outcome
from sigmodel.problems.outcome import GRACE, Halt, Outcome, Stop, StoppingCriteria, run_to_stop
from sigmodel.solvers.master import UNUSED

_GAP_SHARE = 0.99  # of the requested gap, so that rounding cannot reopen it
_ROUNDING = 1e-13  # of a typical task, for each task
_WHOLE = 1e-6  # a bound this near under a whole number may be that number
_UNPRICED = 1e-3  # of the typical price: the middle of the table of a budget that did not bind
_ENVELOPE_SHARE = 0.5  # of the time that is left
_SEARCH_PATIENCE = 1.3  # rounds between local searches grow by this while they find nothing


def exact_assignment(problem: Assignment, criteria: StoppingCriteria) -> Outcome:
    """Find the best plan, or the best plan and bound that the time allows."""
    if refusal := unassignable_outcome(problem):
        return refusal
    search = _Search(problem, criteria)
    with np.errstate(all="ignore"):  # `Doubts` records what overflows
        stop = run_to_stop(search.run)
    if (plan := search.best.variables()) is not None:
        return search.choices.claim(plan, stop, search.bound)
    if not (search.upper <= search.cutoff() and search.choices.proved):
        text = "No assignment that keeps every budget was found, though one may exist."
        return Outcome(None, stop, notes=(Note(text, Kind.NO_PLAN),))
    text = "Each task fits some operator alone, but no assignment keeps all the budgets:"
    conflict = Note("the operators' budgets", Kind.BUDGET), Note("the items' minimums", Kind.LIMIT)
    return Outcome(None, Stop.NO_PLAN, notes=(Note(text, Kind.NO_PLAN),), conflict=conflict)


class _Search:
    """The best plan, and the parts of the problem that may still hold a better one."""

    def __init__(self, problem: Assignment, criteria: StoppingCriteria) -> None:
        self.criteria, self.choices = criteria, choices_of(problem)
        self.best = Incumbent(problem, self.choices, criteria)
        self.current = self.choices.ceiling  # the bound of the part in hand
        self.closed = -math.inf  # the largest bound of a part that is done
        self.waiting: list[tuple[float, int, Node]] = []
        self._order, self._cells = itertools.count(), 0
        self._estimate = -math.inf  # the best value of a local search, by the tables
        self._rounds, self._interval = 0, 1.0

    @property
    def upper(self) -> float:
        """The largest bound of any part."""
        return max(self.current, self.closed, -self.waiting[0][0] if self.waiting else -math.inf)

    @property
    def bound(self) -> float:
        """No plan earns more."""
        bound = self.upper + self.choices.margin
        if self.choices.whole_values and math.isfinite(bound):
            bound = math.floor(bound + _WHOLE / 2)
        return max(bound, self.best.value)

    def cutoff(self) -> float:
        """Return the bound at which a part is of no more interest."""
        choices, value = self.choices, self.best.value
        if self.best.plan is None:
            return choices.floor - choices.unit / 2
        gap = _GAP_SHARE * self.criteria.allowed(value) - choices.margin
        cutoff = value + max(gap, _ROUNDING * choices.unit * len(choices.parked))
        return max(math.floor(cutoff) + 1 - _WHOLE, value) if choices.whole_values else cutoff

    def run(self) -> None:
        """Search until no part is left; `Halt` ends it sooner."""
        choices, criteria = self.choices, self.criteria
        # The stages up to the first local search make the first plan.
        self.criteria = replace(criteria, deadline=criteria.deadline + GRACE)
        relaxed = self._relax_budgets()
        prices = np.where(relaxed.prices > 0, relaxed.prices, _UNPRICED * choices.typical_price)
        tables = []
        for operator, price in enumerate(prices.tolist()):
            self._checkpoint()
            tables.append(SurplusTable.around(choices, operator, price))
        self.local = LocalSearch(choices, tables)
        self._improve(relaxed.chosen)
        self.criteria = criteria
        self._checkpoint()
        self.generator = Generator(choices, tables, self.best.knapsacks, self.criteria, self.cutoff)
        node: Node | None = Node((), self.current, relaxed.prizes, Sets.joined([]))
        while node is not None:
            node = self._explore(node) or self._next()

    def _relax_budgets(self) -> Priced:
        choices, criteria = self.choices, self.criteria
        best = first = priced(choices)
        self.current = min(self.current, best.bound)
        self.best.offer_filled(np.full(len(choices.parked), -1))
        self.best.offer_filled(fitted(choices, greedy(choices, best.prices)))
        self._checkpoint()
        stage = replace(criteria, deadline=criteria.share(_ENVELOPE_SHARE))
        try:
            for best in descend(choices, first, stage):
                self.current = min(self.current, best.bound)
        except Halt as halt:  # the prices so far will do
            if halt.stop is Stop.INTERRUPTED:
                raise
            self._checkpoint()
            best = best._replace(chosen=greedy(choices, best.prices))
        self.best.offer_filled(fitted(choices, best.chosen))
        return best

    def _checkpoint(self) -> None:
        if self.criteria.progress is not None and self.best.plan is not None:
            self.criteria.progress(self.best.value, self.bound if self.choices.proved else math.inf)
        if self.upper <= self.cutoff():
            raise Halt(Stop.GAP_CLOSED)
        if self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT)

    def _improve(self, chosen: Ints) -> bool:
        """Run a local search from a choice that need not fit; say whether it beat the others."""
        chosen, estimate = self.local.improved(fitted(self.choices, chosen), self.criteria)
        if estimate <= max(self._estimate, self.best.value):
            return False
        self._estimate = estimate
        self.best.offer_filled(chosen)
        if not self.choices.pieces.is_exact[chosen[chosen >= 0]].all():
            self.best.offer_solved(chosen)
        return True

    def _report(self, bound: float, used: Sets, uses: Floats) -> None:
        """Take a round's bound, and now and then search from its LP's optimum."""
        self.current, self._rounds = bound, self._rounds + 1
        if self._rounds >= self._interval and bound > self.cutoff():
            found = self._improve(self._rounded(used, uses))
            self._rounds, self._interval = 0, 1.0 if found else self._interval * _SEARCH_PATIENCE
        self._checkpoint()

    def _rounded(self, used: Sets, uses: Floats) -> Ints:
        """Give each task the piece that the LP uses most, or park it."""
        pieces, (sets, places) = self.choices.pieces, np.nonzero(used.members >= 0)
        shares = np.bincount(used.members[sets, places], uses[sets], len(pieces))
        parked = 1 - np.bincount(pieces.task, shares, len(self.choices.parked))
        chosen, share = best_of_each(pieces.task, shares.astype(float), len(parked))
        return np.where(share > parked, chosen, -1)

    def _explore(self, node: Node) -> Node | None:
        """Bound a node, and return the child to go on with if it has to be split."""
        relaxed = self.generator.relax(node, self._report)
        node = relaxed.node
        if node.bound > self.cutoff() and not relaxed.lp.fractional:
            self.best.offer_solved(
                fitted(self.choices, self._rounded(relaxed.lp.used, relaxed.lp.uses))
            )
        if node.complete:  # plans up to the cutoff were left out
            self.closed = max(self.closed, min(node.bound, self.cutoff()))
        if node.bound <= self.cutoff() or (pair := self._branching_pair(relaxed)) is None:
            self.closed, self.current = max(self.closed, node.bound), -math.inf
            return None
        there, elsewhere = (
            replace(node, decisions=(*node.decisions, (*pair, goes))) for goes in (True, False)
        )
        heapq.heappush(self.waiting, (-node.bound, next(self._order), elsewhere))
        self._cells += node.sets.members.size + len(node.prizes)
        if self._cells > MOST_CELLS:
            raise Halt(Stop.MEMORY_LIMIT)
        return there

    def _next(self) -> Node | None:
        if not self.waiting:
            return None
        self.current = -self.waiting[0][0]
        node = heapq.heappop(self.waiting)[2]
        self._cells -= node.sets.members.size + len(node.prizes)
        self._checkpoint()
        return node

    def _branching_pair(self, relaxed: Relaxed) -> tuple[int, int] | None:
        """Return an undecided task and operator: the most fractional, weighted by its spend.

        A task that is partly parked comes first. Among operators who are alike, deciding who takes
        it would hardly move the bound.
        """
        pieces, operators = self.choices.pieces, len(self.choices.budget)
        sets, places = np.nonzero(relaxed.lp.used.members >= 0)
        members = relaxed.lp.used.members[sets, places]
        shares = relaxed.lp.uses[sets] * ~pieces.exclusive[members]
        served = np.bincount(pieces.task[members], shares, len(self.choices.parked))
        doubt = served * (1 - served) * (self.choices.parked_row >= 0)
        doubt[[task for task, _, goes in relaxed.node.decisions if goes]] = 0.0
        if doubt.max() > UNUSED:
            return int(doubt.argmax()), ANYONE
        pairs, first, pair = np.unique(
            pieces.task[members] * operators + pieces.operator[members], True, True
        )
        share = np.minimum(np.bincount(pair, relaxed.lp.uses[sets]), 1.0)
        decided = [task for task, to, goes in relaxed.node.decisions if goes and to != ANYONE]
        open_ = ~np.isin(pairs // operators, decided)
        if relaxed.settled:
            open_ &= share < 1 - UNUSED
        if not open_.any():
            return None
        size = np.abs(pieces.least_spend[members[first]])
        score = (share * (1 - share) + UNUSED) * (size + (size.mean() or 1.0))
        task, operator = divmod(int(pairs[np.where(open_, score, -1).argmax()]), operators)
        return task, operator
