"""The paper's algorithms and the branch and bound, on arrays."""
