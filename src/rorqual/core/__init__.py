"""What every layer shares: errors, checked keys, result rows, random numbers and compilation."""
