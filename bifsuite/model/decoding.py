"""The one place where users' files become text, however they were saved."""

import codecs
import os
import re

from bifsuite.errors import ModelError
from bifsuite.model import limits
from bifsuite.model.messages import within

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 4096  # bytes in which to look for the zeros of UTF-16


def read_text(path: str | os.PathLike[str], limit: int = limits.FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, without a mark and with `\\n` ending each line."""
    with within(os.fspath(path)):
        try:
            with open(path, "rb") as file:
                content = file.read(limit + 1)
        except FileNotFoundError:
            raise ModelError("there is no such file.") from None
        except IsADirectoryError:
            raise ModelError("this is a folder, not a file.") from None
        except (OSError, ValueError) as error:
            raise ModelError(f"the file cannot be read ({getattr(error, 'strerror', None) or error}).") from None
        if len(content) > limit:
            raise ModelError(f"the file is larger than the limit of {limit / 1e6:g} MB.")
        return _decode(content)


def _decode(content: bytes) -> str:
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS editors end a file with Ctrl-Z
        if not re.search(r"[\x00-\x08]", text):
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise ModelError("this is not a text file; save it as plain text in UTF-8.")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    sample = content[:_SAMPLE]
    if sample.count(0) > len(sample) / 4:
        return ("utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be",)
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", sample)
    return "utf-8", declared[1].decode() if declared else "cp1252", "cp1252"
