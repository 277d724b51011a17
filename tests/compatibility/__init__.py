"""What releases 0.1.0 (commit 2abccec) and 0.2.0 (commit 1e283d8) promised.

These tests use the public interface alone. They pass when a name, an argument, a flag or a key is
added, and are not edited to follow a change.
"""
