"""Each module here is a kind of trial, and is found by its name.

A kind defines ``check(rng, trial)``. It draws an instance from ``rng`` alone, calls sigmodel
through ``trial.run``, and tells ``trial.report`` what is wrong.
"""
