"""Pyomo models in and out."""
