"""Validated, immutable problems and solutions, and the checker of plans."""
