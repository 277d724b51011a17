"""Parse a formula, derive it, check its shape and compile it to array functions."""
