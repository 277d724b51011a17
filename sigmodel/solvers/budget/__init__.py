"""The certified optimum under one budget, by branch and bound on arrays."""

from sigmodel.solvers.budget.driver import Optimum, branch_and_bound, maximise

__all__ = ["Optimum", "branch_and_bound", "maximise"]
