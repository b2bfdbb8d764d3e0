"""From a file to checked trials."""
