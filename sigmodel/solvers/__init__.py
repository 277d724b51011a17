"""The exact engines, the local solver, and the one module that talks to HiGHS."""
