"""A predator, its prey and a fishery (Matthiopoulos)."""
