"""The certified optimum under side constraints, by a refined outer approximation."""

from sigmodel.milp.outer.driver import outer_approximation

__all__ = ["outer_approximation"]
