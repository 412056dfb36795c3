"""Curves and their special points. Knows nothing of epidemics."""
