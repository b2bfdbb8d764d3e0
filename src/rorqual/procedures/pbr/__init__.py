"""Potential Biological Removal."""
