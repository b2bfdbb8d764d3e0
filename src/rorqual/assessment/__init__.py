"""Likelihoods, priors, optimisers, samplers and diagnostics, for any model."""
