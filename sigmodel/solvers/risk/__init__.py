"""The engine for the mean of the worst share of draws: branch and bound on the amounts."""

from sigmodel.solvers.risk.search import solve

__all__ = ["solve"]
