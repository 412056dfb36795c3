"""Advice in the words of the format that a model came in: an `.ode` file has no `[ics]`."""

import re
from pathlib import PurePath

_TOML = {"pars": "in [pars]", "ics": "in [ics]"}
_XPPAUT = {"pars": "on a par line", "ics": "on an init line"}
_SBML = {"pars": "as a parameter with a value", "ics": "as the species' initial amounts"}
_TEXT = {"pars": "on a line such as beta = 0.3", "ics": "on lines such as S(0) = 990"}
_PYTHON = {"pars": "in [pars], or with parameters=", "ics": "in [ics], or with Model.with_ics"}
_BY_SUFFIX = {"": _PYTHON, ".toml": _TOML, ".ode": _XPPAUT, ".xpp": _XPPAUT, ".xml": _SBML, ".sbml": _SBML}
_PLAIN_WORDS = {
    r"\[(varspecs|pars|definitions|fnspecs|flows|events|pulses)\] (?=[^:;]*:)": "",
    r"\[ics\] (?=[^:;]*:)": "the initial value of ",
    r"move it to \[definitions\]": "make it a quantity that varies in time",
    r"(declare|define) it in \[\w+\]( or \[\w+\])?": r"\1 it on a line of its own",
    r"in \[definitions\]": "as quantities of their own",
    r"in both \[\w+\] and \[\w+\]": "declared twice",
    r"\[ics\]": "initial values",
    r"\[fnspecs\]": "functions",
    r"\[events\]": "events",
}


def place_of(section: str, origin: str) -> str:
    """Where the author of a model would write parameters (`pars`) or initial values (`ics`)."""
    return _BY_SUFFIX.get(PurePath(origin).suffix.lower(), _TEXT)[section]


def how_to_start(origin: str) -> str:
    return f"give initial values with --start STATE=VALUE or {place_of('ics', origin)}"


def in_words_of(origin: str, message: str) -> str:
    return message if _BY_SUFFIX.get(PurePath(origin).suffix.lower()) in (_TOML, _PYTHON) else without_sections(message)


def without_sections(message: str) -> str:
    """A complaint about a file that has no sections."""
    for words, plain in _PLAIN_WORDS.items():
        message = re.sub(words, plain, message)
    return message
