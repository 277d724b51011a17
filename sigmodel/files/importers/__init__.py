"""Readers of what other tools export."""
