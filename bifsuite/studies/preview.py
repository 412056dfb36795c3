"""The equilibria of an analysis that is still at work, for whoever watches it."""

from typing import NamedTuple

import numpy as np

from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.progress import may_show, meanwhile
from bifsuite.studies.analysis_parts import finite


class Preview(NamedTuple):
    vary: str
    span: tuple[float, float]
    periodic: bool
    own: tuple[float, float | None]  # the model's own value of the parameter, and R0 there
    equilibria: list[tuple[bool | None, bool]]  # at that value: whether each is endemic, and whether stable
    points: list[tuple[str, float, float | None]]  # kind, parameter and R0

    def __str__(self) -> str:
        from bifsuite.output.analysis.preview import preview

        return preview(self)


def offer_equilibria(found: Bifurcations) -> None:
    """They are shown if the analysis becomes long."""
    diagram, problem, own = found.diagram, found.problem, found.own
    if not may_show() or diagram.settings.equilibria_only or found.obstacle:
        return
    points = sorted((p.parameter, p.kind) for p in diagram.points if p.feasible and diagram.shows(p.parameter))
    values = np.array([own, *[value for value, _ in points]])
    own_r0, *r0 = map(finite, problem.numbers(values).get("r0", values * np.nan))
    segments = [each for each in diagram.shown_segments() if each.kind == "equilibrium" and each.feasible]
    here = [each for each in segments if each.low <= own < each.high and diagram.shows(own)]
    equilibria = [(found.is_endemic(each) if found.epidemic else None, each.stable) for each in here]
    listed = [(kind, value, number) for (value, kind), number in zip(points, r0, strict=True)]
    meanwhile(str(Preview(problem.vary[0], diagram.span, bool(problem.forcing), (own, own_r0), equilibria, listed)))
