"""Words, tables and equations as LaTeX in ASCII that needs no package, and fits the page of a plain article."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bifsuite.model.messages import printable
from bifsuite.model.notation import Notation, escaped
from bifsuite.model.tree import Node
from bifsuite.model.typesetting import Typesetter, number_tex, width
from bifsuite.output.text import Table

PAGE = 345.0  # points: the text width of the article class at a size of 10, and the narrowest in common use
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_WORD = re.compile(r"([(']*)(.*?)([)'*,.;:]*)")
_ALSO_WORDS = frozenset(("a", "A", "I", "An", "As", "At", "If", "In", "Is", "It", "No", "Of", "On", "To"))
_LONGEST_WORD = 24  # letters after which a line may be broken
_SPACE, _SMALL, _GUTTER = 3.4, 0.93, 8.0  # points of a space; the scale of a table's type; points between its columns
_MOST_LINES = 32  # of a table on one page
_LEAST_ROOM = 200.0  # points for the right side of an equation
_SIGN, _TAG = 20.0, 25.0  # points for the sign between the sides with a comma, and for the number


def text(words: str, notation: Notation | None = None) -> str:
    """Words in which nothing is read as a command. Numbers, R0 and the names of a `notation` become mathematics."""
    found = unicodedata.normalize("NFKC", printable(words)).split(" ")
    return " ".join(_word(*pair, notation) for pair in zip(found, [*found[1:], ""], strict=True))


def _word(word: str, following: str, notation: Notation | None) -> str:
    match = _WORD.fullmatch(word)
    assert match is not None
    before, core, after = match.groups()
    if notation and core in notation.symbols and _is_meant(core, following, notation):
        formula = notation.tex(core)
    elif core in ("R0", "R1", "R2"):
        formula = f"R_{core[1]}"
    elif _NUMBER.fullmatch(core) and (core[0] in "+-" or "e" in core):
        formula = number_tex(core)
    else:
        parts = (word[at : at + _LONGEST_WORD] for at in range(0, len(word), _LONGEST_WORD))
        return r"\allowbreak{}".join(map(escaped, parts))
    return f"{escaped(before)}${formula}${escaped(after)}"


def _is_meant(name: str, following: str, notation: Notation) -> bool:
    """Whether a word of a sentence is surely the name."""
    is_word = name in _ALSO_WORDS or (
        len(name) > 1 and notation.symbol(name) == (name, "") and name not in notation.given
    )
    return len(name) <= _LONGEST_WORD and (following in ("=", "<", ">") or not is_word)


class Cell(NamedTuple):
    tex: str
    least: float  # its width in points if it is broken at every space
    most: float  # and if it is not


def _cell(words: str, heading: str, notation: Notation | None) -> Cell:
    if notation and words in notation.symbols and len(words) <= _LONGEST_WORD and heading != "type":  # as in type I
        tex = f"${notation.tex(words)}$"
    else:
        tex = f"${words}$" if words.replace(".", "", 1).isdecimal() and words.isascii() else text(words, notation)
    unbroken = re.findall(r"(?:\$[^$]*\$|(?!\\allowbreak)\S)+", tex)
    return Cell(tex, _SMALL * max(map(width, unbroken), default=0), _SMALL * width(tex, _SPACE))


def table(
    content: Table, caption: str | None = None, notation: Notation | None = None, label: str | None = None
) -> str:
    """Long cells are wrapped. A table that is still too wide, or too long for a page, is continued in another."""
    rows = [
        [_cell(words, heading, notation) for words, heading in zip(row, content.header, strict=True)]
        for row in (content.header, *content.rows)
    ]
    title, floats = text(caption or content.title, notation), []
    grids = [grid for columns in _column_groups(list(zip(*rows, strict=True))) for grid in _tabulars(columns)] or [[]]
    for index, grid in enumerate(grids):
        lines = [
            r"\centering\small\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.15}",
            rf"\caption{{{title}{', continued' * bool(index)}}}",
        ]
        lines += [rf"\label{{tab:{label}}}"] * bool(label and not index) + [r"\smallskip", *grid]
        if content.remarks and grid is grids[-1]:
            lines.append(rf"\par\smallskip\raggedright\footnotesize {text(' '.join(content.remarks), notation)}")
        floats += [r"\begin{table}[htbp]", *(f"  {line}" for line in lines), r"\end{table}", ""]
    return "\n".join(floats)


def _widths(columns: Sequence[Sequence[Cell]], cap: float) -> list[float]:
    """Of columns whose cells are wrapped beyond `cap`."""
    return [max(max(cell.least, min(cell.most, cap)) for cell in column) for column in columns]


def _fits(columns: Sequence[Sequence[Cell]], cap: float) -> bool:
    return sum(_widths(columns, cap)) + _GUTTER * len(columns) <= PAGE


def _column_groups(columns: Sequence[Sequence[Cell]]) -> list[list[Sequence[Cell]]]:
    """Each starts with the first column."""
    groups = [list(columns[:2])] * bool(columns)
    for column in columns[2:]:
        if _fits([*groups[-1], column], 0.0):
            groups[-1].append(column)
        else:
            groups.append([columns[0], column])
    return groups


def _tabulars(columns: Sequence[Sequence[Cell]]) -> Iterator[list[str]]:
    widths = _widths(columns, next((cap for cap in range(int(PAGE), 0, -2) if _fits(columns, cap)), 0))
    wrapped = [any(cell.most > room for cell in column) for column, room in zip(columns, widths, strict=True)]
    kinds = "".join(f"p{{{room / PAGE:.3f}\\linewidth}}" if w else "l" for room, w in zip(widths, wrapped, strict=True))
    pages, used = [list[str]()], 0
    for row in zip(*columns, strict=True):
        height = max(math.ceil(cell.most / (room or 1)) for cell, room in zip(row, widths, strict=True))
        if (used := used + height) > _MOST_LINES and pages[-1][1:]:
            pages, used = [*pages, pages[0][:1]], height
        cells = (r"\raggedright " * w + cell.tex for cell, w in zip(row, wrapped, strict=True))
        pages[-1].append(" & ".join(cells) + (r" \tabularnewline" if wrapped[-1] else r" \\"))
    for header, *body in pages:
        yield [rf"\begin{{tabular}}{{{kinds}}}", r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]


def tables(contents: Iterable[Table], subject: str, notation: Notation | None = None) -> str:
    return "\n".join(table(content, f"{content.title} of {subject}", notation) for content in contents)


def blocks(content: Iterable[str | Table], notation: Notation | None = None) -> str:
    """Paragraphs and tables. A table without rows is a paragraph under its title."""
    return "".join(f"{_block(block, notation)}\n" for block in content)


def _block(block: str | Table, notation: Notation | None) -> str:
    if isinstance(block, str):
        return paragraph(text(block, notation))
    if block.rows:
        return table(block, None, notation)
    first, *rest = [text(line.strip(), notation) for line in block.remarks] or [""]
    return "".join(map(paragraph, [rf"\noindent\textbf{{{text(block.title, notation)}.}} {first}", *rest]))


def paragraph(tex: str) -> str:
    """Its spaces may stretch, since a formula in a sentence cannot be hyphenated."""
    return f"{{\\sloppy {tex}\\par}}\n"


class Equation(NamedTuple):
    left: str  # as TeX; if empty, it continues the one before
    right: Node | str  # a tree, or TeX that fits
    sign: str = "="
    after: str = ""  # TeX to follow it, such as its value


def equations(rows: Iterable[Equation], typesetter: Typesetter, numbered: bool = False, end: str = "") -> str:
    """One display, aligned at the signs, with long right sides broken. A page may end between its lines.

    With a mark for its `end`, commas part the equations.
    """
    if not (rows := list(rows)):
        return ""
    page = PAGE - _SIGN - _TAG * numbered
    left = min(max(width(row.left) for row in rows), page - _LEAST_ROOM)
    room, lines = page - left, list[str]()
    for index, row in enumerate(rows, 1):
        first, *rest = [row.right] if isinstance(row.right, str) else typesetter.lines(row.right, room)
        own = [f"{row.left} &{row.sign}& {first}", *(rf"&& {{}}{line}" for line in rest)]
        if width(row.left) > left:
            own[:1] = [rf"\lefteqn{{{row.left}}}", f"&{row.sign}& {first}"]
        if row.after and width([first, *rest][-1] + row.after) > room:
            own.append(f"&& {row.after}")
        elif row.after:
            own[-1] += f" {row.after}"
        own[-1] += end if index == len(rows) else "," * bool(end and rows[index].left)
        lines += [line + r" \nonumber" * numbered for line in own[:-1]] + own[-1:]
    name = "eqnarray" if numbered else "eqnarray*"
    body = " \\\\\n".join(f"  {line}" for line in lines)
    return f"{{\\setlength{{\\arraycolsep}}{{1.5pt}}%\n\\begin{{{name}}}\n{body}\n\\end{{{name}}}}}%\n"
