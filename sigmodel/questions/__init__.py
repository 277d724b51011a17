"""Penalties, targets, frontiers and comparisons."""
