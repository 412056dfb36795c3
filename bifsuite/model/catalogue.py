"""The models that ship with the package."""

import tomllib
from functools import cache
from pathlib import Path

from bifsuite.errors import ModelError
from bifsuite.model.messages import nearest, quoted

_PACKAGE = Path(__file__).parent.parent
# Inside the package when installed from a wheel, and beside it in a checkout.
_FOLDER = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


@cache
def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def text(name: str) -> str:
    """The file of a model, to start one's own from."""
    if name not in names():
        raise ModelError(f"the catalogue has no model {quoted(name)}; {advice(name)}")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def description(name: str) -> str:
    """One line on what the model shows."""
    return str(tomllib.loads(text(name))["description"])


def advice(name: str) -> str:
    """The end of a sentence about a name that is not in the catalogue."""
    match = nearest(name, names())
    return f"did you mean '{match}'?" if match else "`bifsuite models` lists the catalogue."
