"""From measured points to curves."""
