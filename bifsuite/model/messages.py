"""The pieces from which complaints about a model are made."""

import difflib
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from bifsuite.errors import ModelError

Choice = TypeVar("Choice")
LONGEST_QUOTE = 60  # characters of a user's text that a message repeats
LONGEST_LIST = 25  # names that a message lists


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the name of a file or an entry before any complaint raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{printable(place)}: {error}") from None


def printable(text: str) -> str:
    """The text on one line, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def quoted(value: object) -> str:
    text = str(value)
    return f"'{printable(text[:LONGEST_QUOTE])}{'...' if len(text) > LONGEST_QUOTE else ''}'"


def listed(names: Iterable[str]) -> str:
    names = list(names)
    rest = f" and {len(names) - LONGEST_LIST} more" if len(names) > LONGEST_LIST else ""
    return ", ".join(names[:LONGEST_LIST]) + rest


def nearest(name: object, known: Iterable[str]) -> str | None:
    """The known name most like `name`, if any is close. Letter case counts for little, and β is close to beta."""
    known = list(known)
    typed = str(name)[:LONGEST_QUOTE]
    by_spelling = {spelled_out(candidate).lower(): candidate for candidate in reversed(known)}
    matches = difflib.get_close_matches(spelled_out(typed).lower(), by_spelling, n=1)
    return by_spelling[matches[0]] if matches else None


def remedy(name: object, known: Collection[str], plural: str) -> str:
    """The end of a sentence about an unknown name: the nearest known one, or else all of them."""
    if match := nearest(name, known):
        return f"did you mean '{match}'?"
    return f"the {plural} are {listed(known)}." if known else f"the model has no {plural}."


def require_known(entry: str, names: Iterable[str], known: Collection[str], kind: str, plural: str) -> None:
    allowed = set(known)
    for name in names:
        if name not in allowed:
            raise ModelError(f"{entry}: {quoted(name)} is not {kind}; {remedy(name, known, plural)}")


def chosen(name: str, choices: Mapping[str, Choice], noun: str) -> Choice:
    if name not in choices:
        raise ModelError(f"there is no {noun} {quoted(name)}; {remedy(name, choices, noun + 's')}")
    return choices[name]


def spelled_out(name: str) -> str:
    """A name with its Greek letters in words: β₁ becomes beta1."""
    if name.isascii():
        return name
    letters = []
    for letter in unicodedata.normalize("NFKC", name):
        words = unicodedata.name(letter, "").split()
        if words[:1] == ["GREEK"] and len(words) == 4:
            word = words[-1].lower().replace("lamda", "lambda")
            letter = word.capitalize() if letter.isupper() else word
        letters.append(letter)
    return "".join(letters)
