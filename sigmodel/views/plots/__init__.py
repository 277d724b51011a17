"""Matplotlib plots of curves and results.

Each function draws on ``ax``, or on a new figure if none is given, and returns the axes. `save`
writes a result's usual plots to a file.
"""

from sigmodel.views.plots._allocations import allocations
from sigmodel.views.plots._alpha import alpha_profile
from sigmodel.views.plots._bins import bins
from sigmodel.views.plots._calendar import calendar, stocks
from sigmodel.views.plots._curves import curve, penalty
from sigmodel.views.plots._draws import draws
from sigmodel.views.plots._fit import fit
from sigmodel.views.plots._frontier import frontier
from sigmodel.views.plots._operators import operators
from sigmodel.views.plots._pages import save
from sigmodel.views.plots._plan import plan
from sigmodel.views.plots._ratios import ratios

__all__ = [
    "allocations",
    "alpha_profile",
    "bins",
    "calendar",
    "curve",
    "draws",
    "fit",
    "frontier",
    "operators",
    "penalty",
    "plan",
    "ratios",
    "save",
    "stocks",
]
