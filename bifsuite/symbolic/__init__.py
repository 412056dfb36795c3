"""Equations as symbols: their derivatives, and closed forms."""
