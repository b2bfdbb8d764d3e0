"""Projections under each procedure."""
