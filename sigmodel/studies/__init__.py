"""Grids of seeded instances, with the gaps measured on them."""
