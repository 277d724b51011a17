"""The certified optimum of any model, by a refined outer approximation."""

from sigmodel.solvers.outer.driver import accepts, solve

__all__ = ["accepts", "solve"]
