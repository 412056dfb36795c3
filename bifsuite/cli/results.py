"""How a command hands over its result."""

import argparse
import sys
from pathlib import Path
from typing import Any, Protocol

from bifsuite.model.messages import printable
from bifsuite.studies.record import json_text


class Result(Protocol):
    @property
    def warnings(self) -> tuple[str, ...]: ...
    def report(self) -> str: ...
    def to_dict(self) -> dict[str, Any]: ...
    def save(self, folder: str) -> list[Path]: ...


def deliver(result: Result, options: argparse.Namespace) -> int:
    """Write the files for --out, print the report or for --json the record, and give the exit status."""
    try:
        paths = [] if options.out is None else result.save(options.out)
    except Exception:
        _show(result, options)  # a full disk must not cost the result
        raise
    _show(result, options)
    if options.json:
        for warning in result.warnings:
            print(f"bifsuite: warning: {printable(warning)}", file=sys.stderr)
    elif paths:
        print(f"\nFiles in {printable(options.out)}: {', '.join(path.name for path in paths)}")
    return 1 if result.warnings else 0


def _show(result: Result, options: argparse.Namespace) -> None:
    print((json_text(result.to_dict()) if options.json else result.report()).rstrip("\n"))
