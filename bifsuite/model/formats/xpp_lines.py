"""The lines of an XPPAUT file as statements: joined, without comments, and with arrays written out."""

import re
from collections.abc import Iterator

from bifsuite.errors import ModelError
from bifsuite.model.macros import Copier, indexed
from bifsuite.model.messages import quoted, within
from bifsuite.model.parsing import PLAIN_SIGNS

_RANGE = re.compile(r"\[\s*(-?[0-9]{1,400})\s*\.\.\s*(-?[0-9]{1,400})\s*\]")
_INDEX = re.compile(r"\[(?:\s*-?[0-9]+|j\s*(?:[-+*]\s*[0-9]+)?)\s*\]")  # the only forms that XPPAUT works out


def _lines(content: str, notes: list[str]) -> Iterator[tuple[int, str]]:
    """The lines that say something, with continued ones joined and comments removed."""
    pieces: list[str] = []
    swallowing = False
    for number, line in enumerate([*content.translate(PLAIN_SIGNS).split("\n"), ""], 1):
        line = line.strip()
        if re.fullmatch(r"#include\s+\S+", line):
            raise ModelError(f"line {number}: #include is not supported; paste that file's lines here.")
        if not pieces and line.startswith(("#", '"', "```")):
            swallowing = "\\" in line
            continue
        if swallowing and line and line.lower() != "done":
            notes.append(f"line {number} is read; XPPAUT would join it to the comment above, which has a backslash.")
        swallowing = False
        if re.search(r"(?i)\bint[{[]", line.partition("#")[0]):
            raise ModelError(f"line {number}: integral equations (volterra) are not supported.")
        piece, continued, _ = line.partition("#")[0].partition("\\")
        pieces.append(piece)
        if not continued:
            if joined := "".join(pieces).strip().rstrip(";"):
                yield number - len(pieces) + 1, joined
            pieces = []


def statements(content: str, copier: Copier, notes: list[str]) -> Iterator[tuple[int, str]]:
    """The lines, with arrays and `%` blocks written out."""
    lines = _lines(content, notes)
    for number, line in lines:
        array = _RANGE.search(line)
        block = [(number, _RANGE.sub("[j]", line))]
        if line.startswith("%"):
            if not array:  # many files use it for comments
                continue
            block = []
            for entry in lines:
                if entry[1].startswith("%"):
                    break
                block.append(entry)
        if not array:
            if re.search(r"\[[^][]{0,30}\.\.[^][]{0,30}\]", line):
                raise ModelError(f"line {number}: the range of an array must be two whole numbers, as in x[1..10].")
            _note_brackets(number, line, notes)
            yield number, indexed(line, {})
            continue
        first, last = int(array[1]), int(array[2])
        with within(f"line {number}"):
            indices = copier.span(min(first, last), max(first, last), sum(len(line) for _, line in block))
            copies = [
                (number, indexed(line, {"j": index, "J": index}))
                for index in (indices if first <= last else reversed(indices))
                for number, line in block
            ]
        for number, line in block:
            _note_brackets(number, line, notes)
            bases = re.findall(r"(?<!\w)\[[^][]*\](?=\s*(?:\^|\*\*))", line)
            if any(indexed(base, {"j": min(first, last)}).startswith("(") for base in bases):
                notes.append(
                    f"line {number}: a negative index is raised to a power whole; XPPAUT would leave its sign out."
                )
        yield from copies


def _note_brackets(number: int, line: str, notes: list[str]) -> None:
    for brackets in re.findall(r"\[[^][]*\]", line):
        if not _INDEX.fullmatch(brackets):
            notes.append(
                f"line {number}: {quoted(brackets)} is read as written; in square brackets XPPAUT knows only a whole "
                "number, j, j+n, j-n and j*n, and takes all else for some other number."
            )
