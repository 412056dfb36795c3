"""How a command hands over its result."""

import argparse
import io
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from bifsuite.cli.arguments import model_from
from bifsuite.model.messages import printable
from bifsuite.model.model import Model
from bifsuite.output.files import check_folder
from bifsuite.progress import line_cleared
from bifsuite.studies.record import json_text

_WIDEST_PROSE = 110

Run = Callable[[argparse.Namespace], int]  # from the options of a command to its exit status


def study(compute: Callable[[Model, argparse.Namespace], Any], files: Iterable[str] = ()) -> Run:
    """The usual course of a command: read the model, check that the `files` can be written, compute, deliver."""

    def run(options: argparse.Namespace) -> int:
        model = model_from(options)
        check_folder(options.out, files)
        return deliver(compute(model, options), options)

    return run


def deliver(result: Any, options: argparse.Namespace, **choices: Any) -> int:
    """Write the files for --out, print the report or for --json the record, and give the exit status.

    Any `choices` go to the result's `save`.
    """
    try:
        paths = [] if options.out is None else result.save(options.out, **choices)
    except Exception:
        _show(result, options)  # a full disk must not cost the result
        raise
    _show(result, options)
    if options.json:
        for warning in result.warnings:
            say(f"bifsuite: warning: {printable(warning)}", file=sys.stderr)
    elif paths:
        say(f"\nFiles in {printable(options.out)}: {', '.join(path.name for path in paths)}")
    return 1 if result.warnings else 0


def _show(result: Any, options: argparse.Namespace) -> None:
    if options.json:
        print_document(json_text(result.to_dict()))
        return
    lines = result.report().splitlines()
    say("\n".join(map(_wrapped, lines) if sys.stdout is not None and sys.stdout.isatty() else lines))


def say(text: str, **options: Any) -> None:
    """`print`, clear of the line of progress."""
    with line_cleared():
        print(text, flush=True, **options)


def print_document(text: str) -> None:
    """A file's text. Unless it goes to a terminal it is in UTF-8, whatever the system's code page."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    say(text, end="")


def _wrapped(line: str) -> str:
    """Prose broken between words to fit the terminal. Rows of tables, which have runs of spaces, stay whole."""
    if "  " in line.strip():
        return line
    indent = " " * (len(line) - len(line.lstrip()))
    width = min(shutil.get_terminal_size().columns - 1, _WIDEST_PROSE)
    return textwrap.fill(line, max(width, 20), subsequent_indent=indent * 2, break_on_hyphens=False)
