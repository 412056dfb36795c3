"""The calls that follow orbits at the model's own values, and their results."""
