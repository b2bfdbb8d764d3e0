"""What every layer shares: errors, checked keys, rows and limits."""
