"""The closed loop: survey, decide, remove, advance, score."""
