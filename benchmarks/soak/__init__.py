"""Random instances for every entry point, judged by oracles that share no code with the solver.

Only sigmodel's public names are used. docs/testing.md says how to run this and how to add to it.
"""
