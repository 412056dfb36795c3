"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""

from collections.abc import Sequence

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
_STRAINS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, "#8A5A00")  # the first two differ most in grey


def tint(colour: str, strength: float = 0.2) -> str:
    """A colour mixed with white. Unlike transparency, it prints alike everywhere."""
    channels = (round(255 - strength * (255 - value)) for value in bytes.fromhex(colour[1:]))
    return "#" + bytes(channels).hex()


def dark(colour: str) -> str:
    """For small text in the hue of a line."""
    return "#" + bytes(round(0.65 * value) for value in bytes.fromhex(colour[1:])).hex()


def of_strain(strains: Sequence[str], name: str) -> str:
    return _STRAINS[strains.index(name) % len(_STRAINS)]


def of_outcomes(strains: Sequence[str], outcomes: Sequence[Sequence[str]], strength: float) -> str:
    """A fill, given the strains on each attractor: of one that wins, of coexistence, or of a choice between them."""
    first, *others = dict.fromkeys(map(tuple, outcomes))
    if others:
        return tint(VERMILION, 2 * strength)
    return tint(of_strain(strains, first[0]), strength) if len(first) == 1 else tint(PURPLE, len(first) * strength)
