"""The plane of two parameters: its curves, their meeting points, and the regions between them."""
