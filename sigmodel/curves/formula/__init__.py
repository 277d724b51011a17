"""From a formula's text to expressions, derivatives and array programs."""
