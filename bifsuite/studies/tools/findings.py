"""What the results of the smaller tools share: a report, LaTeX, a record that reopens, and files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from bifsuite.diagnostics import Reported
from bifsuite.model.model import Model
from bifsuite.studies.fields import restored, written
from bifsuite.studies.record import header


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Findings(Reported):
    _kind: ClassVar[str]
    model: Model  # with the parameter values that were set

    def report(self) -> str:
        """The text that the command prints."""
        from bifsuite.output.tools.findings import report

        return report(self)

    def to_latex(self) -> str:
        from bifsuite.output.tools.findings import to_latex

        return to_latex(self)

    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON. `bifsuite.reopen` reads it back."""
        return {**header(self._kind), **written(self)}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the record, the report, its LaTeX and any figure, all or none, and return their paths."""
        from bifsuite.output.tools.findings import save

        return save(self, self._kind, folder)

    @classmethod
    def _from_record(cls, record: Mapping[str, Any]) -> Self:
        return restored(cls, record)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model.name!r}: {self.report().splitlines()[0].rstrip('.')}>"

    def _repr_html_(self) -> str:
        from bifsuite.output.tools.findings import card

        return card(self)
