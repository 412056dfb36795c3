"""The disease-free state, R0, the threshold, and the shape and type of a diagram."""
