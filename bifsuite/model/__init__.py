"""From text to a checked, immutable model, and from the model to machine code."""
