"""Reference points and equilibria."""
