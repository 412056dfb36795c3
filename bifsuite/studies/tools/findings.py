"""What the results of the smaller tools share."""

from dataclasses import dataclass

from bifsuite.errors import ModelError
from bifsuite.model.model import Model
from bifsuite.studies.result import TypesetResult


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Findings(TypesetResult):
    _shown_by = "tools.findings"
    model: Model  # with the parameter values that were set

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model.name!r}: {self.report().splitlines()[0].rstrip('.')}>"


def require_constant_rates(model: Model, what: str) -> None:
    equations = model.equations
    if equations.uses_time or equations.pulses or equations.events:
        cause = "the rates change with time" if equations.uses_time else "the states jump at set times"
        why = f"so R0 is not that of two constant matrices F and V, on which {what} rests"
        raise ModelError(f"{model.origin}: {cause}, {why}; `analyze` gives R0 of a periodic model as a number.")
