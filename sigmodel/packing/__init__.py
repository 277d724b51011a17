"""Hybrid bin packing: the problem, its methods, its result and its guarantees."""
