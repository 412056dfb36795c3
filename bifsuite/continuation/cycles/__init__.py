"""The limit cycles of flows, in one parameter."""
