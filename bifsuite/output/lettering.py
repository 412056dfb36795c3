"""A model's names on a figure: β, Λ and I with a subscript h."""

import re
from collections.abc import Collection, Mapping

from bifsuite.model.model import Model
from bifsuite.model.notation import Notation
from bifsuite.model.parsing import NAME

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_WORD = re.compile(rf"(?<![\w'.]){NAME}")


class Marked(str):
    """Text in which Matplotlib may read what stands between dollar signs as mathematics. Any other is plain."""


class Lettering:
    def __init__(self, model: Model, names: Mapping[str, str] | None = None) -> None:
        self._notation = Notation(model, names)

    def __call__(self, words: str, only: Collection[str] | None = None) -> str:
        """The words with each of the model's names typeset, or `only` these. Give no text that a user wrote freely."""
        known = self._notation.symbols if only is None else only
        lettered = _WORD.sub(lambda word: self._symbol(word[0]) if word[0] in known else word[0], words)
        return Marked(lettered) if "$" in lettered and "$" not in words else lettered

    def _symbol(self, name: str) -> str:
        """Plain letters where they will do, since they draw faster and stay one piece of text in a file."""
        if name in self._notation.given:
            return f"${self._notation.given[name]}$"
        stem, index = self._notation.symbol(name)
        if index.isascii() and (index.isdigit() or not index):
            return stem + index.translate(_LOWERED)
        return rf"$\mathregular{{{stem}_{{{index}}}}}$"
