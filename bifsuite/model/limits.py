"""How large a model may be. Each limit is well above real use; past it, a model is refused at once."""

import sys

FILE_BYTES = 10_000_000
STATES = 2_000
ENTRIES = 200_000  # in one section: room for a full contact matrix of 400 groups
EXPRESSION_CHARACTERS = 200_000
# Levels of brackets or operations in one expression.
NESTING = 120
# Levels once every definition is written out, which is what differentiation recurses through.
EXPANDED_NESTING = 1_000
# Symbols in one expression once every definition is written out. Thirty short lines can double it thirty times.
EXPANDED_SYMBOLS = 1_000_000
# Symbols that writing out functions may add: a fixed allowance, and more for each character typed.
ADDED_SYMBOLS = 200_000
ADDED_SYMBOLS_PER_CHARACTER = 10
# Copies of an expression that the loops, sums and arrays of one model may make, and their characters.
COPIES = 50_000
COPIED_CHARACTERS = 2_000_000
SUMS = 6  # inside each other
# Elements in one formula of an SBML file. libSBML recurses once for each term of a sum.
MATHML_TERMS = 20_000
XML_NESTING = 1_000  # some programs nest a long sum, one level for each term

_FRAMES_PER_LEVEL = 16  # that the deepest walk of an expression takes, in SymPy
_SHALLOW = 30  # levels, which Python's usual limit has room for
_USUAL_FRAMES = 1_000


def make_room(levels: int) -> None:
    """Raise Python's limit on recursion for expressions this deep. It is never lowered: another thread may need it."""
    if levels > _SHALLOW and (frames := _USUAL_FRAMES + _FRAMES_PER_LEVEL * levels) > sys.getrecursionlimit():
        sys.setrecursionlimit(frames)
