"""Stored results: JSON that any reader takes, and `reopen`, which makes it a result again."""

import json
import math
import os
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from bifsuite import __version__
from bifsuite.errors import ModelError
from bifsuite.model.decoding import read_text
from bifsuite.model.messages import quoted, within
from bifsuite.progress import showing

FORMAT = 1
# For each kind of record, the module whose `from_record(record)` reads it. Its usual file name is KIND.json.
KINDS = {
    "check": "bifsuite.studies.check",
    "trajectory": "bifsuite.studies.simulations.trajectories",
    "portrait": "bifsuite.studies.simulations.portraits",
    "crosscheck": "bifsuite.pydstool.comparison",
    "atlas": "bifsuite.studies.atlases.result",
    "sweep": "bifsuite.studies.sweeps.result",
    "fit": "bifsuite.studies.fits.result",
    "formulas": "bifsuite.studies.tools.formulas",
    "sensitivity": "bifsuite.studies.tools.sensitivity",
    "control": "bifsuite.studies.tools.control",
    "stability": "bifsuite.studies.tools.stability",
    "positivity": "bifsuite.studies.tools.bounds",
    "bound": "bifsuite.studies.tools.bounds",
    "period": "bifsuite.studies.tools.period",
    "critical": "bifsuite.studies.tools.critical",
    "prcc": "bifsuite.studies.tools.prcc",
    "overlay": "bifsuite.studies.overlay",
    "orbits": "bifsuite.studies.orbits",
    "contours": "bifsuite.studies.contours",
    "series": "bifsuite.studies.simulations.time_series",
    "changes": "bifsuite.studies.changes",
    "paper": "bifsuite.studies.paper",
    "proof": "bifsuite.studies.proofs.result",
    "analysis": "bifsuite.studies.analysis",
}
_LARGEST_FILE = 2_000_000_000  # bytes; far above the record of the largest model that is allowed


def header(kind: str) -> dict[str, Any]:
    """The entries with which every record starts."""
    return {"format": FORMAT, "kind": kind, "version": __version__}


def plain(value: Any) -> Any:
    """Numbers, arrays, mappings and sequences as JSON takes them. NaN and infinity become None, z becomes [re, im]."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    if isinstance(value, str):
        return str(value)
    listed = value.tolist()  # an array, or one of NumPy's numbers
    kind = value.dtype.kind
    return listed if kind in "biu" or (kind == "f" and math.isfinite(value.sum())) else plain(listed)


def json_text(record: Mapping[str, Any]) -> str:
    """A record in ASCII, with one line for each entry, and for each table in a list of tables."""
    encode = json.JSONEncoder(allow_nan=False).encode
    lines = []
    for key, value in record.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines.append(f"  {encode(key)}: [\n" + ",\n".join(f"    {encode(entry)}" for entry in value) + "\n  ]")
        else:
            lines.append(f"  {encode(key)}: {encode(value)}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


@showing("reading the record")
def reopen(record: str | os.PathLike[str] | Mapping[str, Any]) -> Any:
    """A stored result, ready to report and draw without computing it again.

    Takes a JSON file, the folder that `save` or `--out` wrote, or what `to_dict` gave. Raises ModelError if the
    record is damaged or comes from a later release.

    >>> bifsuite.reopen(bifsuite.analyze("sis_exponential_treatment").to_dict()).type
    'I'
    """
    if not isinstance(record, str | os.PathLike):
        with within("record"):
            return _result(record)
    path = _file(os.path.expanduser(record))
    text = read_text(path, _LARGEST_FILE)
    with within(path):
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            place = f" at line {error.lineno}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
            raise ModelError(f"this is not valid JSON{place}; give a record that --out or --json wrote.") from None
        return _result(content)


def _file(path: str) -> str:
    if not os.path.isdir(path):
        return path
    found = [file for kind in KINDS if os.path.isfile(file := os.path.join(path, f"{kind}.json"))]
    if len(found) != 1:
        with within(path):
            raise ModelError(f"this folder holds {'several records' if found else 'no record'}; name a JSON file.")
    return found[0]


def _result(record: object) -> Any:
    if not isinstance(record, Mapping) or type(record.get("format")) is not int or "kind" not in record:
        raise ModelError("this is not a bifsuite record, as it has no `format` and `kind`; give one that --out wrote.")
    if record["format"] > FORMAT:
        raise ModelError(f"the record has format {record['format']}, from a later release; upgrade bifsuite.")
    if not isinstance(kind := record["kind"], str) or kind not in KINDS:
        raise ModelError(f"a record of kind {quoted(kind)} cannot be reopened; the kinds are {', '.join(KINDS)}.")
    reader = import_module(KINDS[kind])
    try:
        return reader.from_record(record)
    except KeyError as error:
        cause = f"{quoted(error.args[0])} is missing"
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        cause = str(error).rstrip(".")
    raise ModelError(f"the record is damaged ({cause}); compute it again.")
