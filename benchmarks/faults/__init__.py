"""One-line faults in the code that sets, closes or prunes by a bound, and the tests that see them.

The faults are listed in ``faults.toml``. docs/testing.md says how to run them and how to add one.
"""
