"""Management rules: from observations to limits."""
