"""Comparisons, bound checks, profiles, frontiers, fits and studies."""
