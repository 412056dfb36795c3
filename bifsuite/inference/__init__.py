"""Likelihoods and samplers: from a model with laws, and data, to draws of its unknowns."""
