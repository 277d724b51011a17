"""Tables and model files in, plans out."""
