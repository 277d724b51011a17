"""Random instances for every entry point, judged by oracles that share no code with the solver.

Only `thresholds` uses names of sigmodel that are not public. docs/testing.md says how to run this
and how to add to it.
"""
