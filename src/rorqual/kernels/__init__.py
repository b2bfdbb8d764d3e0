"""Compilation, lanes, threads and random streams."""
