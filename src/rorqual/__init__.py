"""How many whales, dolphins or seals can be removed, and how sure that is."""
