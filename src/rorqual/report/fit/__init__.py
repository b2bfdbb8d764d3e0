"""A fit and its diagnostics."""
