"""What a computation could not settle, or has to remark, as data. Its words are in `output/diagnostics.toml`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Diagnostic:
    """Code decides by `code`, `place` and `facts`. The last three fields are for readers, and `worded` fills them."""

    code: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    place: Mapping[str, float] = field(default_factory=dict)  # the values of the varied parameters where it holds
    state: Mapping[str, float] | None = None
    severity: str = ""  # warning or note
    text: str = ""
    remedy: str = ""

    @property
    def parameter(self) -> float | None:
        return next(iter(self.place.values()), None)

    def worded(self) -> "Diagnostic":
        from bifsuite.output.diagnostics import worded

        return worded(self)

    def __str__(self) -> str:
        said = self if self.text else self.worded()
        return f"{said.text} {said.remedy}".rstrip()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reported:
    """What every result has: `warnings` are what could not be settled, `notes` are remarks, and `diagnostics` both."""

    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()


def remark(code: str, **facts: Any) -> Diagnostic:
    """One that holds at no particular place."""
    return Diagnostic(code, facts)


def reported(diagnostics: Iterable[Diagnostic], notes: Iterable[str] = ()) -> dict[str, Any]:
    """The fields of a `Reported`. `notes` are those that came as words, with a file that was read."""
    said = {str(each): each for each in map(Diagnostic.worded, diagnostics)}
    return {
        "diagnostics": tuple(said.values()),
        "warnings": tuple([text for text, each in said.items() if each.severity == "warning"]),
        "notes": (*notes, *[text for text, each in said.items() if each.severity == "note"]),
    }
