"""What the results of the smaller tools share."""

from dataclasses import dataclass

from bifsuite.model.model import Model
from bifsuite.studies.result import TypesetResult


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Findings(TypesetResult):
    _shown_by = "tools.findings"
    model: Model  # with the parameter values that were set

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model.name!r}: {self.report().splitlines()[0].rstrip('.')}>"
