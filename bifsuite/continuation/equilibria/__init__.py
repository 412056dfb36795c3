"""Equilibria, and the periodic orbits of maps, in one parameter."""
