"""A model made ready for numbers: its `VectorField`, its `Coordinates` and its `Evolution`."""
