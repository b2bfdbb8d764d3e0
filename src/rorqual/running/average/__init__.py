"""`[average]`: the named trials pooled by weight."""
