"""Curves and their special points."""
