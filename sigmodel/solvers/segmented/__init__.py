"""The certified optimum of max Σ h(t) subject to Σ cost·t ≤ budget, for curves of any shape.

Each item's range is cut into *pieces* on which h is convex or concave, and neighbouring pieces
form *options*. Taking one option for each item is a multiple-choice knapsack. Its Lagrangian
relaxation is read from one table of pieces by prices, which is refined until the gap closes.
"""

from sigmodel.solvers.segmented.choices import Choices
from sigmodel.solvers.segmented.engine import accepts, solve
from sigmodel.solvers.segmented.search import Optimum, maximise

__all__ = ["Choices", "Optimum", "accepts", "maximise", "solve"]
