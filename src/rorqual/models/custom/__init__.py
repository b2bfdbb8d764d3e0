"""A user's own model, which the Python API supplies."""
