"""Tasks to operators, each with a budget and curves of their own."""
