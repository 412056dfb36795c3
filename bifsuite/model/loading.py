"""The two ways in: `load` for files and the catalogue, `register` for objects."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model import catalogue
from bifsuite.model.building import build
from bifsuite.model.decoding import read_text
from bifsuite.model.formats.plain_text import read_lines
from bifsuite.model.formats.pydstool_objects import read_system
from bifsuite.model.formats.tomlfile import read_toml, stray_escapes
from bifsuite.model.messages import printable, within
from bifsuite.model.model import Model
from bifsuite.model.specification import standardise
from bifsuite.model.wording import without_sections
from bifsuite.progress import showing

ModelLike = Model | str | os.PathLike[str]


@showing("reading the model")
def load(path_or_name: ModelLike, infected: Iterable[str] | str | None = None, vary: str | None = None) -> Model:
    """Read a model from a TOML, XPPAUT, SBML or plain text file, or from the catalogue. A Model passes through.

    `infected` and `vary` replace what the file says. Raises ModelError with the file, the entry and the cause.
    What a file leaves in doubt is a warning, and stays in `Model.notes`.

    >>> bifsuite.load("sis_exponential_treatment").states
    ('S', 'I')
    """
    if not isinstance(path_or_name, str | os.PathLike):
        return register(path_or_name, infected, vary)
    origin = os.fspath(path_or_name)
    path = Path(os.path.expanduser(origin))
    if not os.path.isfile(path) and origin in catalogue.names():
        text = catalogue.text(origin)
    elif not os.path.exists(path) and path.name == origin and not path.suffix:
        with within(origin or "''"):
            raise ModelError(f"there is no such file or catalogue model; {catalogue.advice(origin)}")
    else:
        text = read_text(path)
    with within(origin):
        reader = _reader(text, path.suffix.lower())
        given = reader(text)
    try:
        model = _made(given, printable(origin), path.stem, infected, vary, path.parent)
    except ModelError as error:
        raise error if reader is read_toml else ModelError(without_sections(str(error))) from None
    for note in stray_escapes(given) if reader is read_toml else model.notes:
        warnings.warn(f"{model.origin}: {printable(note)}", stacklevel=3)
    return model.with_options(vary=model.vary)


def register(system: object, infected: Iterable[str] | str | None = None, vary: str | None = None) -> Model:
    """A model from a dict or a PyDSTool system. The public call of this name takes functions and SymPy too."""
    if isinstance(system, Model):
        return system.with_options(infected, vary)
    if not isinstance(system, Mapping):
        system = read_system(system)
    name = system.get("name")
    origin = printable(name) if isinstance(name, str) and name else "model"
    return _made(system, origin, "model", infected, vary)


def _reader(text: str, suffix: str) -> Callable[[str], dict[str, Any]]:
    if not text.strip():
        raise ModelError("the file is empty; `bifsuite models NAME` prints a model to start from.")
    if suffix in (".xml", ".sbml") or text.lstrip().startswith("<"):
        from bifsuite.model.formats.sbml_reading import read_sbml

        return read_sbml
    if suffix in (".ode", ".xpp") or (suffix != ".toml" and re.search(r"(?im)^done *$|^(par|init) +\w", text)):
        from bifsuite.model.formats.xpp_reading import read_ode

        return read_ode
    if suffix == ".py":
        raise ModelError("a Python script is never run; in it, pass the function or system to bifsuite.register.")
    is_toml = suffix == ".toml" or re.search(r"(?m)^\s*(\[\s*\w+\s*\]\s*(#.*)?$|varspecs\b|flows\b)", text)
    return read_toml if is_toml else read_lines


def _made(
    given: Mapping[str, Any],
    origin: str,
    name: str,
    infected: Iterable[str] | str | None,
    vary: str | None,
    folder: Path = Path(),
) -> Model:
    with within(origin):
        specification = standardise(given, name, folder)
        if vary is not None:
            specification["vary"] = None
        if infected is not None:  # with_options then checks the new names, and keeps the new infections that fit
            specification["infected"] = list(specification["new_infections"])
        model = build(specification, origin)
    return model.with_options(infected, vary)
