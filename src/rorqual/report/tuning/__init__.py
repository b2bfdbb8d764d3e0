"""The value of a key that meets an objective."""
