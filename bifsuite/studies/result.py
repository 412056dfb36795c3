"""What results do alike: a report, a record that reopens, and files."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Self

from bifsuite.diagnostics import Reported
from bifsuite.drawing import drawing
from bifsuite.progress import showing
from bifsuite.studies.fields import restored, written
from bifsuite.studies.record import header


class Result(Reported):
    _kind: ClassVar[str]  # of its record
    _shown_by: ClassVar[str]  # the module of `output` that has its `report` and `files`, and what else it offers

    def report(self) -> str:
        """The text that the command prints."""
        return str(self._output.report(self))

    @showing("making the record")
    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON. `bifsuite.reopen` reads it back."""
        return {**header(self._kind), **written(self)}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the record with any figures and tables, all or none, and return their paths."""
        return self._save(folder)

    @drawing
    def _save(self, folder: str | os.PathLike[str], *choices: Any) -> list[Path]:
        from bifsuite.output.files import write_files

        return write_files(folder, self._output.files(self, *choices))

    @property
    def _output(self) -> Any:
        return import_module(f"bifsuite.output.{self._shown_by}")

    @classmethod
    def _from_record(cls, record: Mapping[str, Any]) -> Self:
        return restored(cls, record)


class TypesetResult(Result):
    """One that also goes into a paper or a notebook."""

    def to_latex(self, names: Mapping[str, str] | None = None) -> str:
        """The tables or formulas of the report as LaTeX. `names` gives symbols for the model's names."""
        return str(self._output.to_latex(self) if names is None else self._output.to_latex(self, names))

    @drawing
    def _repr_html_(self) -> str:
        return str(self._output.card(self))
