"""Fits of the Pella-Tomlinson model to catches and surveys."""
