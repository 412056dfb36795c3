"""Model files in TOML, read with forgiveness for how people type equations, and written strictly."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted
from bifsuite.model.parsing import PLAIN_SIGNS

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_ASSIGNMENT = re.compile(r"""("[^"]*"|'[^']*'|[^=#"'\[][^=#"]*+)\s*=(.*)""")
_DEEP_KEY = re.compile(r"""(?:\. *+["']?[\w-]++["']? *+){100}""")
_STRAY_ESCAPE = re.compile(r"[\b\f\r][a-z]+|\t(?:au|heta|ilde|imes|ext[a-z]*|o)\b|\n(?:u|abla|eq)\b")
_PLAIN_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


def read_toml(text: str) -> dict[str, Any]:
    """The tables of a file. Where it is not strict TOML, names and expressions that lack quotes are given them."""
    try:
        if _DEEP_KEY.search(text):  # tomllib takes quadratic time over one
            raise RecursionError
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_repaired(text))
    except tomllib.TOMLDecodeError as error:
        raise ModelError(_explained(str(error), text)) from None
    except RecursionError:
        raise ModelError("the nesting of lists or tables is too deep for a model file.") from None
    except ValueError:
        raise ModelError("a number is too large; numbers must be below 1e308.") from None


def stray_escapes(given: Mapping[str, Any]) -> list[str]:
    """A remark on each text in which TOML took the backslash of a word such as \\beta for an escape."""
    texts = {key: given.get(key) for key in ("name", "description", "source", "notes")}
    found = {
        key: _STRAY_ESCAPE.search(" ".join(map(str, x)) if isinstance(x, list) else str(x)) for key, x in texts.items()
    }
    return [
        f"{key}: between double quotes, the {json.dumps(match[0])[1:3]} of {json.dumps(match[0])[1:-1]} is a control "
        "character; put the text in single quotes."
        for key, match in found.items()
        if match
    ]


def _repaired(text: str) -> str:
    """The text with each line mended on its own, so that line numbers stay true."""
    lines = []
    in_long_string = False
    for line in text.split("\n"):
        lines.append(line if in_long_string else _repaired_line(line.strip()))
        if not line.lstrip().startswith("#") and (line.count('"""') + line.count("'''")) % 2:
            in_long_string = not in_long_string
    return "\n".join(lines)


def _repaired_line(line: str) -> str:
    if line.startswith("```"):  # copied along with the model from a page
        return ""
    if '"' not in line:
        line = line.translate(_PLAIN_QUOTES)
    if not (match := _ASSIGNMENT.fullmatch(line)):
        return line
    key, value = match[1].strip(), match[2].strip()
    if key[0] not in "\"'" and not re.fullmatch(r"[A-Za-z0-9_.-]+", key):
        key = _string(key)
    if value.startswith("["):
        value = value if '"' in value or "'" in value else value.translate(PLAIN_SIGNS)
    elif value and value[0] not in "\"'{#":
        value = value.partition("#")[0].strip().removesuffix(";")
        try:
            value = repr(float(value.translate(PLAIN_SIGNS)))
        except ValueError:
            value = _string(value)
    return f"{key} = {value}"


def _explained(complaint: str, text: str) -> str:
    cause, _, place = complaint.partition(" (at ")
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        advice = "this name is given twice; remove one"
    elif cause.startswith(("Illegal character '\\n'", "Unterminated string")):
        advice = "a quote is left open; close it on the same line, or use triple quotes"
    elif cause.startswith(("Unescaped", "Invalid hex")):
        advice = "between double quotes a backslash begins an escape; put the text in single quotes"
    elif cause.startswith("Expected '='"):
        advice = "write each entry on one line, as name = value"
    else:
        advice = f"this is not valid TOML ({cause[:1].lower()}{cause[1:]})"
    lines = text.rstrip().split("\n")
    number = min(int(match[1]), len(lines)) if (match := re.match(r"line (\d+)", place)) else len(lines)
    return f"line {number}, {quoted(lines[number - 1].strip())}: {advice}."


def write_toml(specification: Mapping[str, Any]) -> str:
    head = [f"{key} = {_value(value)}" for key, value in specification.items() if not isinstance(value, dict)]
    sections = [
        [f"[{section}]", *(f"{_key(key)} = {_value(value)}" for key, value in table.items())]
        for section, table in specification.items()
        if isinstance(table, dict)
    ]
    return "\n\n".join("\n".join(lines) for lines in (head, *sections)) + "\n"


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _string(key)


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return _string(value) if isinstance(value, str) else repr(value)


def _string(text: str) -> str:
    # JSON's escapes are TOML's too, but JSON lets DEL pass.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
