"""What continuation in two parameters has found so far: curves, the points where they meet, and diagnostics."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.continuation.codim2.outlines import to_unit
from bifsuite.continuation.diagram import End
from bifsuite.diagnostics import Diagnostic
from bifsuite.settings import Settings
from bifsuite.systems.evolution import Evolution

if TYPE_CHECKING:
    from bifsuite.continuation.codim2.augmented import Augmented


@dataclass(eq=False)
class Locus:
    """A curve of special points of one kind, sampled."""

    kind: str
    period: int
    points: Floats  # (samples, size + 2): a state of the orbit, then both parameters
    ends: tuple[End, End]
    unstable: Integers | None = None  # (samples - 1,): the unstable directions beside the critical ones
    subcritical: Flags | None = None  # (samples - 1,)
    invading: Flags | None = None  # on a face, the absent states in both null vectors
    durations: Floats | None = None  # of a cycle, its period
    curve: "tuple[Augmented, Floats] | None" = None  # of equilibria or orbits: its defining system and its table


@dataclass(eq=False)
class CodimTwoPoint:
    """A point of codimension two."""

    kind: str
    iterates: Floats  # (period, size)
    parameters: Floats
    eigenvalues: Complexes

    @property
    def point(self) -> Floats:
        return np.append(self.iterates[0], self.parameters)


@dataclass(eq=False)
class Plane:
    system: Evolution  # with two free parameters
    spans: tuple[tuple[float, float], tuple[float, float]]
    settings: Settings
    clock: Clock
    loci: list[Locus] = field(default_factory=list)
    points: list[CodimTwoPoint] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def diagnose(self, code: str, parameters: Floats, **facts: Any) -> None:
        """Record what could not be settled, unless its place is outside the rectangle."""
        if np.abs(to_unit(self.spans, parameters) - 0.5).max() <= 0.5:
            place = dict(zip(self.system.free, parameters.tolist(), strict=True))
            self.diagnostics.append(Diagnostic(code, facts, place))
