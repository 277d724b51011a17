"""The certified optimum of max Σ g(x) subject to Σ x ≤ budget, by branch and bound on arrays.

``budget`` is the residual budget, after the items' minimums, and a price α is its multiplier.
Some optimum has at most one *interior* item, strictly inside its convex segment. Every other item
is *selected* (at or past its inflection) or *idle* (at 0).
"""

from sigmodel.solvers.budget.driver import Optimum, accepts, branch_and_bound, maximise

__all__ = ["Optimum", "accepts", "branch_and_bound", "maximise"]
