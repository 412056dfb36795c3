"""The result of `prove`, and its record, whose keys docs/proofs.md describes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bifsuite.drawing import drawing
from bifsuite.model.model import Model
from bifsuite.progress import showing
from bifsuite.studies import analysis
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.fields import require, restored
from bifsuite.studies.result import TypesetResult
from bifsuite.verification.certificates import METHODS, Premises, ProvedWindow, Theorem, formula

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Proof(TypesetResult):
    """The number of endemic equilibria in each window, and the global theorems with their certificates.

    The `warnings` say what is undecided in the counts, and the `notes` why a theorem is missing.
    """

    _kind, _shown_by = "proof", "proof.files"
    model: Model  # with the parameter values that were set
    vary: str
    span: tuple[float, float]
    windows: tuple[ProvedWindow, ...]
    theorems: tuple[Theorem, ...]
    premises: Premises
    analysis: Analysis  # the diagram of the equilibria, which is drawn but not proved

    def theorem(self, kind: str) -> Theorem | None:
        """The one that covers most of the range, of a kind: region, extinction, persistence, no-cycle or endemic."""
        found = (each for each in self.theorems if each.kind == kind)
        return max(found, key=lambda each: sum(high - low for low, high in each.parameter), default=None)

    @showing("checking the certificates")
    def check(self) -> list[str]:
        """Verify the certificates by other means than found them, and list what fails.

        >>> bifsuite.prove("sis_three_folds").check()
        []
        """
        from bifsuite.verification.checker import faults

        return list(faults(self.premises, self.vary, self.windows, self.theorems))

    @drawing
    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the diagram, with the options of `Analysis.plot`, and above it what is proved. Returns its axes."""
        from bifsuite.output.proof.figure import plot

        return plot(self, ax, shown=True, **options)

    def __repr__(self) -> str:
        counts = ", ".join("?" if each.endemic is None else str(each.endemic) for each in self.windows)
        return f"<Proof for {self.model.name!r} in {self.vary}: {counts} endemic; theorems: {len(self.theorems)}>"


def from_record(record: Mapping[str, Any]) -> Proof:
    proof = restored(Proof, record)
    analysis.from_record(record["analysis"])
    require(proof.vary in proof.model.parameters, "vary: the model has no such parameter")
    require(all(low < high for low, high in (each.parameter for each in proof.windows)), "windows: one is empty")
    for theorem in proof.theorems:
        needed = METHODS.get((theorem.kind, theorem.method))
        require(needed is not None and set(needed) <= set(theorem.facts), "theorems: one is unknown, or lacks a fact")
        require(len(theorem.r0) == len(theorem.parameter), "theorems: the ranges differ in number")
        require(all(each.count("<") == 1 for each in theorem.conditions), "theorems: a condition is no inequality")
        for written in theorem.formulas():
            formula(written)
    return proof
