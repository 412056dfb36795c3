"""Curves of special points in two parameters, and the points where they meet."""
