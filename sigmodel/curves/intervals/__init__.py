"""Bounds on a formula and its derivatives over ranges of t, by interval arithmetic."""
