"""Names as symbols: beta1 is β₁, and both mu_h and muh are μ with the index h. Any other word stays as it is."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted, require_known, spelled_out
from bifsuite.model.model import Model
from bifsuite.model.parsing import is_name

GREEK = {spelled_out(letter): letter for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"}
_CLIPPED = {"eps": "epsilon", "lam": "lambda"}
_WORDS = "|".join(GREEK)
_INDEXED = (  # the first that fits splits a name, up to any underscore, into a letter and its index
    re.compile(rf"({_WORDS})((?:\d+[a-zA-Z]?|[A-Z]\w?)?)"),
    re.compile(rf"((?=\w{{4}}|mu)(?:{_WORDS}))([a-z])"),  # not pin or nut
    re.compile(r"([^\W\d_])(\d+[a-zA-Z]?|[A-Z]|(?<![a-z])[a-z])"),
    re.compile(r"([^\W\d_]+)(\d*)"),
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LETTERS = dict(zip("ßøØæÆœŒłŁ", ["ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L"], strict=True))
# What the user's own symbols may hold. Nothing in it reads a file, or ends the formula.
_COMMANDS = "varepsilon|varphi|vartheta|varrho|ell|infty|ast|star|dagger|prime|max|min"
_WRAPPERS = "mathrm|mathit|mathbf|mathcal|mathsf|hat|widehat|bar|overline|tilde|widetilde|dot|vec"
_ATOM = rf"(?:[a-zA-Z0-9,.+*/()= -]|\\(?:{_WORDS}|{_COMMANDS})(?![a-zA-Z])|(?:\\(?:{_WRAPPERS}) ?)?@)"
_FLAT = re.compile(rf"(?:{_ATOM}(?:_{_ATOM}(?:\^{_ATOM})?|\^{_ATOM}(?:_{_ATOM})?|'+)?)+")


class Symbol(NamedTuple):
    stem: str
    subscript: str = ""


def symbol_of(name: str) -> Symbol:
    head, *indices = unicodedata.normalize("NFKC", name).split("_")
    head = _CLIPPED.get(head, head)
    match = next(filter(None, (pattern.fullmatch(head) for pattern in _INDEXED)), None)
    if match is None or not all(indices):
        return Symbol(name)
    return Symbol(GREEK.get(match[1], match[1]), ",".join(GREEK.get(x, x) for x in (match[2], *indices) if x))


class Notation:
    """The symbols of a model. Names that would look alike are written out.

    `own` gives other symbols, each as a name such as "I_h", as words, or as TeX such as r"\\hat{\\beta}".
    """

    def __init__(self, model: Model, own: Mapping[str, str] | None = None, more: Iterable[str] = ()) -> None:
        equations = model.equations
        names = dict.fromkeys((*model.states, *model.parameters, *equations.definitions, *equations.auxiliaries, *more))
        symbols = {name: symbol_of(name) for name in names}
        counts = Counter(symbols.values())
        self.symbols = {name: each if counts[each] == 1 else Symbol(name) for name, each in symbols.items()}
        self.given: dict[str, str] = {}  # as TeX
        if not isinstance(own := own or {}, Mapping) or not all(isinstance(x, str) and x.strip() for x in own.values()):
            raise ModelError('names must map names of the model to symbols, as in {"Ih": "I_h"}.')
        require_known("names", map(model.spelled, own), names, "a name of the model", "names")
        for name, wanted in zip(map(model.spelled, own), own.values(), strict=True):
            if is_name(wanted) or not re.search(r"[$\\_^{]", wanted):
                self.symbols[name] = symbol_of(wanted) if is_name(wanted) else Symbol(wanted)
            else:
                self.given[name] = _checked_tex(wanted)

    def symbol(self, name: str) -> Symbol:
        return self.symbols.get(name) or symbol_of(name)

    def tex(self, name: str) -> str:
        """For mathematics mode, in ASCII."""
        if name in self.given:
            return self.given[name]
        stem, index = self.symbol(name)
        if not index:
            return _word(stem, "mathit")
        if index in self.symbols and self.symbols[index].subscript and name.endswith(f"_{index}"):
            return f"{_word(stem, 'mathit')}_{{{self.tex(index)}}}"
        parts = (part if len(part) < 3 and part.isascii() else _word(part, "mathrm") for part in index.split(","))
        return f"{_word(stem, 'mathit')}_{{{','.join(parts)}}}"


def _word(word: str, font: str) -> str:
    if word in GREEK.values():
        return "\\" + spelled_out(word)
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else f"\\{font}{{{word}}}"
    return f"\\mbox{{{escaped(word)}}}"


def _checked_tex(given: str) -> str:
    letters = given.strip().removeprefix("$").removesuffix("$")
    tex = rest = "".join(f"\\{spelled_out(c)} " if c in GREEK.values() else c for c in letters).strip()
    while (group := re.search(r"\{([^{}]+)\}", rest)) and _FLAT.fullmatch(group[1]):
        rest = rest.replace(group[0], "@", 1)
    if "@" in tex or not _FLAT.fullmatch(rest):
        advice = r"use letters, _ and ^, Greek commands, and accents or fonts with braces, as in \hat{\beta}_h"
        raise ModelError(f"names: {quoted(given)} is not a symbol; {advice}.")
    return tex


_MATHEMATICS = {"≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "×": "times", "·": "cdot", "±": "pm", "∞": "infty"}
_MATHEMATICS |= {"→": "to", "←": "gets", "°": "circ", "\\": "backslash", "~": "sim", "{": "{", "}": "}"}
_ESCAPES = {
    **{sign: "\\" + sign for sign in "#%&_"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[*"},  # either would be read as an option of the line break before it
    **{sign: f"$\\{name}$" for sign, name in _MATHEMATICS.items()},
    **{letter: f"$\\{name}$" for name, letter in GREEK.items()},
    **{letter: f"{{\\{name}}}" for letter, name in _LETTERS.items()},
    **{"−": "$-$", "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", '"': "''", "^": r"\^{}"},
    "$": r"\mbox{\upshape\symbol{36}}",  # \$ would need a font that a small TeX lacks
}


def escaped(words: str) -> str:
    """Text for LaTeX in ASCII, in which nothing is read as a command. A letter that TeX lacks shows as its number."""
    return "".join(map(_letter, unicodedata.normalize("NFKC", words)))


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _ESCAPES or (letter.isascii() and letter.isprintable()):
        return _ESCAPES.get(letter, letter)
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}]"
