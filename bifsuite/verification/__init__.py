"""Proofs: how many equilibria there are, and where the disease dies out or persists from every start."""
