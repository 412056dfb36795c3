"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
YELLOW = "#F0E442"
BLACK = "#000000"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK, YELLOW)
INK = "#222222"
GREY = "#8C8C8C"


def tint(colour: str, strength: float = 0.2) -> str:
    """A colour mixed with white. Unlike transparency, it prints alike everywhere."""
    channels = (round(255 - strength * (255 - value)) for value in bytes.fromhex(colour[1:]))
    return "#" + bytes(channels).hex()
