"""Pyomo models, and the one module that talks to HiGHS."""
