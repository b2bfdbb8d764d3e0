"""The age-structured model (Punt 2009)."""
