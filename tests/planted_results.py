"""Analyses written down from closed forms, so that output is tested apart from the numerics."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

import bifsuite
from bifsuite.epidemic.results import Attractor, Eradication, Infection, Threshold, Window
from bifsuite.settings import Settings
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.parts import NamedBranch, Point

# R0 = beta/2. Endemic states lie on R0 = 3/4 + (I - 1/2)^2: a fold at R0 = 3/4, I = 1/2.
MODEL = {
    "name": "parabola",
    "infected": ["I"],
    "vary": "beta",
    "pars": {"beta": 1.8},
    "varspecs": {"S": "1 - S", "I": "I*(beta/2 - 1 + I - I^2)"},
}
FREE, ENDEMIC = "disease-free", "equilibrium"


def windows(edges, *contents):
    """Windows between edges in R0. Each content is a tuple of attractors, with the type first if there is one."""
    made = []
    for (low, high), content in zip(pairwise(edges), contents, strict=True):
        kind = content[0] if content[:1] in (("I",), ("II",), ("III",)) else None
        attractors = content[bool(kind) :]
        details = tuple(Attractor(kind=each) for each in attractors)
        made.append(
            Window(
                parameter=(2 * low, 2 * high),
                r0=(low, high),
                type=kind,
                attractors=attractors,
                details=details,
                basis="a closed form",
            )
        )
    return tuple(made)


def point(kind, r0, infected, **more):
    state = {"S": 1.0, "I": infected}
    usual = {"feasible": True, "period": 1, "branch": 1, "precision": 1e-12}
    return Point(kind=kind, parameter=2 * r0, r0=r0, state=state, **usual | more)


def _branch(kind, r0, infected, growth):
    return NamedBranch(
        kind=kind,
        period=1,
        parameter=2 * r0,
        r0=r0,
        states={"S": np.ones((len(r0), 1)), "I": infected[:, None]},
        eigenvalues=np.column_stack([growth, -np.ones(len(r0))]).astype(complex),
        unstable=(growth[:-1] + growth[1:] > 0).astype(int),
        feasible=np.ones(len(r0) - 1, bool),
        ends=("branch point", "edge of the range"),
    )


def backward(model=MODEL, **changes):
    r0, infected = np.linspace(0.5, 1.75, 11), np.linspace(0, 1.5, 13)
    analysis = Analysis(
        model=bifsuite.register(model),
        vary="beta",
        span=(1.0, 3.5),
        settings=Settings(),
        states=("S", "I"),
        axis="r0",
        r0=0.9,
        r0_curve=(2 * r0, r0),
        infection=Infection(disease_free={"S": 1.0, "I": 0.0}, new_infections={"I": "I*beta/2"}, rule=None),
        thresholds=(Threshold(parameter=2.0, a=1.0, b=0.5, direction="backward"),),
        direction="backward",
        shape="backward",
        type="I",
        eradication=Eradication(parameter=1.5, r0=0.75, at_edge=False),
        points=(point("fold", 0.75, 0.5, eigenvalues=(0j, -1 + 0j)), point("transcritical", 1.0, 0.0, branch=0)),
        windows=windows((0.5, 0.75, 1.0, 1.75), (FREE,), ("I", FREE, ENDEMIC), (ENDEMIC,)),
        branches=(
            _branch(FREE, r0, 0 * r0, r0 - 1),
            _branch(ENDEMIC, 0.75 + (infected - 0.5) ** 2, infected, infected * (1 - 2 * infected)),
        ),
        scan=None,
        no_diagram=None,
        notes=(),
        warnings=(),
        marks=(),
    )
    return replace(analysis, **changes)
