"""Hybrid bin packing on arrays: which items may share a bin, and the heuristics."""

from sigmodel.algorithms.packing.heuristics import first_fit_decreasing, hybrid_next_fit

__all__ = ["first_fit_decreasing", "hybrid_next_fit"]
