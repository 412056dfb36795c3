"""Tables as LaTeX that needs no package."""

import re
import unicodedata
from collections.abc import Iterable

from bifsuite.model.messages import printable, spelled_out
from bifsuite.output.text import Table

_ESCAPES = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[*"},  # either would be read as an option of the line break before it
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e(-?\d+))?")


def text(words: str) -> str:
    """Words in which nothing is read as a command. Numbers get a true minus and powers of ten, R0 its subscript."""
    return " ".join(map(_word, unicodedata.normalize("NFKC", printable(words)).split(" ")))


def _word(word: str) -> str:
    if word == "R0":
        return "$R_0$"
    if match := _NUMBER.fullmatch(word):
        return f"${match[1]}" + (rf"\times 10^{{{match[2]}}}$" if match[2] else "$")
    return "".join(f"$\\{spelled_out(c)}$" if c in _GREEK else _ESCAPES.get(c, c) for c in word)


def table(content: Table, caption: str | None = None) -> str:
    rows = [" & ".join(map(text, row)) + r" \\" for row in (content.header, *content.rows)]
    body = [r"\hline", rows[0], r"\hline", *rows[1:], r"\hline"]
    lines = [r"\centering\small", rf"\caption{{{text(caption or content.title)}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * len(content.header)}}}", *body, r"\end{tabular}"]
    if content.remarks:
        lines.append(rf"\par\smallskip\raggedright\footnotesize {text(' '.join(content.remarks))}")
    return "\n".join([r"\begin{table}[htbp]", *(f"  {line}" for line in lines), r"\end{table}", ""])


def tables(contents: Iterable[Table], subject: str) -> str:
    return "\n".join(table(content, f"{content.title} of {subject}") for content in contents)
