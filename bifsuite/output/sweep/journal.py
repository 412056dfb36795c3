"""The rows of a running sweep on disk, so that it can be killed at any moment and resumed.

A row is one line of sweep.csv, and counts once its line break is there. plan.json, written before the first row, says
whose rows they are.
"""

import csv
import json
import math
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

from bifsuite.output.files import PathLike, check_folder, write_files
from bifsuite.output.folder_lock import locked, refusal
from bifsuite.output.spreadsheets import cell, csv_text
from bifsuite.output.text import joined
from bifsuite.studies.sweeps.rows import NUMERIC, STATUSES, Outcomes, Row, headings
from bifsuite.studies.sweeps.sets import Sets

PLAN, ROWS, RECORD = "plan.json", "sweep.csv", "sweep.json"
FIGURES = tuple(f"{stem}.{suffix}" for stem in ("sweep", "correlations") for suffix in ("png", "svg", "pdf"))
FILES = (ROWS, RECORD, "shares.csv", "spreads.csv", "correlations.csv", *FIGURES)
_KEPT = set(STATUSES) - {"failed"}
_SYNC_EVERY = 5.0  # seconds of rows that a power cut may cost


class Journal:
    """Opening it puts the rows of an earlier run into `outcomes`, or refuses the folder and leaves it as it is."""

    def __init__(self, folder: PathLike, identity: Mapping[str, str], sets: Sets, outcomes: Outcomes) -> None:
        check_folder(folder, (PLAN, *FILES))
        self._folder, self._sets = Path(os.path.expanduser(folder)), sets
        self._header = csv_text(headings(sets.names), ())
        self._check_owner(identity)
        with ExitStack() as stack:
            stack.enter_context(locked(self._folder, "sweep"))
            if not self._check_owner(identity):  # again, now that nobody else can come between
                write_files(self._folder, {PLAN: json.dumps(identity, indent=2) + "\n"})
            write_files(self._folder, {ROWS: self._sound_lines(outcomes)})
            self._file = stack.enter_context(open(self._folder / ROWS, "ab"))
            self._closing, self._synced = stack.pop_all(), time.monotonic()

    def append(self, rows: Iterable[tuple[int, Row]]) -> None:
        lines = csv_text(None, ([index, *self._sets.values[index].tolist(), *row] for index, row in rows))
        self._file.write(lines.encode())
        self._file.flush()
        if time.monotonic() > self._synced + _SYNC_EVERY:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._closing.close()

    def _check_owner(self, identity: Mapping[str, str]) -> bool:
        """Whether the folder has this sweep's plan."""
        if has_plan(self._folder, identity):
            return True
        if found := [name for name in (ROWS, RECORD) if (self._folder / name).exists()]:
            raise refusal(self._folder, f"there is a {found[0]} here, but no {PLAN} to say that it is this sweep's")
        return False

    def _sound_lines(self, outcomes: Outcomes) -> Iterator[str]:
        """The file without what is torn, damaged or doubled, and without failures, whose cause may have passed."""
        yield self._header
        if not (self._folder / ROWS).exists():
            return
        with open(self._folder / ROWS, encoding="utf-8-sig", errors="replace", newline="\n") as file:
            if not self._header.rstrip().startswith(header := file.readline().rstrip()):
                raise refusal(self._folder, f"the columns of {ROWS} were changed, or are those of another release")
            later = "," * self._header[len(header) :].count(",")  # the columns that an earlier release did not have
            for line in (re.sub(r"(?=\r?\n)", later, line, count=1) for line in file):
                if (found := self._parsed(line)) and not outcomes.done[found[0]]:
                    outcomes.put(*found)
                    yield line

    def _parsed(self, line: str) -> tuple[int, Row] | None:
        width = len(self._sets.names)
        try:
            number, *cells = next(csv.reader([line], strict=True))
            index, own = int(number), cells[:width]
            whole = line.endswith("\n") and index >= 0 and own == list(map(cell, self._sets.values[index].tolist()))
            row = Row._make(
                float(text or math.nan) if name in NUMERIC else text or None
                for name, text in zip(Row._fields, cells[width:], strict=True)
            )
        except (ValueError, IndexError, csv.Error):
            return None
        return (index, row) if whole and row.status in _KEPT and "\0" not in line else None


def has_plan(folder: PathLike, identity: Mapping[str, str]) -> bool:
    """Raises ModelError if the plan there is another sweep's."""
    path = Path(os.path.expanduser(folder), PLAN)
    if not os.path.exists(path):
        return False
    try:
        plan = json.loads(path.read_bytes())
        differing = [part for part, digest in identity.items() if plan[part] != digest]
    except (OSError, ValueError, LookupError, TypeError):
        raise refusal(path.parent, f"its {PLAN} is damaged, or is not that of a sweep") from None
    if differing:
        raise refusal(path.parent, f"this folder holds another sweep, which differs in its {joined(differing)}")
    return True
