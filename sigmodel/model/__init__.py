"""The one model that every problem builds, its presolve, and the one checker."""
