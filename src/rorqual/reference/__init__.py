"""Equilibria, yield, stability and calibration."""
