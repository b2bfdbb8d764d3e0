"""Several fits side by side, and the average over trials."""
