"""Competing populations (de la Mare)."""
