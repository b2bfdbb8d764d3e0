"""The hockey-stick rule: a Pella-Tomlinson fit at each survey, and a ramp on its depletion."""
