"""Population dynamics, and no input or output."""
