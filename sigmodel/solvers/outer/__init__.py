"""The certified optimum under side constraints, by a refined outer approximation."""

from sigmodel.solvers.outer.driver import outer_approximation

__all__ = ["outer_approximation"]
