"""Cut the range into windows with one set of attractors and one type each."""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.diagram import Diagram
from bifsuite.epidemic.pieces import cuts, pieces_of
from bifsuite.epidemic.verdicts import Attractor, Window, Windows

_ORDER = ("disease-free", "equilibrium", "cycle", "torus", "chaos", "unknown")


def find_windows(diagram: Diagram, r0: Callable[[Floats], Floats] | None, thresholds: Sequence[float]) -> Windows:
    """The windows that tile the span, from the stability of the arcs."""
    pieces, parts = pieces_of(diagram), []
    for low, high in pairwise(cuts(diagram.span, pieces, thresholds)):
        middle = 0.5 * (low + high)
        here = [piece for piece in pieces if piece.low < middle < piece.high and piece.feasible]
        details = [
            Attractor(kind=piece.kind, parameter=middle, state=diagram.system.named(piece.near(middle)[0]))
            for piece in sorted(here, key=lambda piece: _ORDER.index(piece.kind))
            if piece.stable
        ]
        kinds = [attractor.kind for attractor in details]
        typed = r0 is not None and r0(np.array([middle]))[0] < 1 and any(piece.endemic for piece in here)
        type_ = None if not typed else "I" if "equilibrium" in kinds else "III" if "cycle" in kinds else "II"
        if not details or (type_ == "II" and diagram.settings.equilibria_only):
            details, type_ = [*details, Attractor(kind="unknown")], None
        parts.append((low, high, type_, tuple(attractor.kind for attractor in details), tuple(details)))
    windows = []
    for (type_, attractors), group in groupby(parts, key=lambda part: part[2:4]):
        alike = list(group)
        low, high = alike[0][0], alike[-1][1]
        values = None if r0 is None else r0(np.linspace(low, high, 9))
        windows.append(
            Window(
                parameter=(low, high),
                r0=None if values is None else (float(np.fmin.reduce(values)), float(np.fmax.reduce(values))),
                type=type_,
                attractors=attractors,
                details=alike[0][4],
                basis="the stability of the branches",
            )
        )
    return Windows(tuple(windows), None)
