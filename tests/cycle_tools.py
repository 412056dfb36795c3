"""Diagrams of cycles alone, started from Hopf points that are solved here, apart from the code under test."""

from pathlib import Path

import numpy as np
from scipy.optimize import fsolve

import bifsuite
from bifsuite.clock import Clock
from bifsuite.continuation.cycles.branch_switching import follow_hopf_points
from bifsuite.continuation.diagram import Diagram, SpecialPoint
from bifsuite.settings import Settings
from bifsuite.systems.reduction import reduced_system

MODELS = Path(__file__).parent / "models"


def flow(equations, ics=None, **parameters):
    return bifsuite.register({"name": "flow", "pars": parameters, "varspecs": equations, "ics": ics or {}})


def empty_diagram(model, vary, span, **settings):
    chosen = Settings(**settings)
    return Diagram(reduced_system(model, [vary]), span, chosen, Clock(chosen.time_budget))


def hopf_point(system, state, parameter):
    """Near the given state (by name) and parameter."""
    start = np.array([*(state[name] for name in system.names), parameter], dtype=float)
    units = np.where(start, np.abs(start), np.append(system.coordinates.sizes, system.coordinates.parameter_sizes))

    def critical(point):
        values = np.linalg.eigvals(system.field.jacobian(point)[:, :-1] * units[:-1] / units[:-1, None])
        return max(values[values.imag > 0], key=lambda value: -abs(value.real / value.imag))

    def residual(scaled):
        point = start + (scaled - 1) * units
        return np.append(system.field.rates(point) / units[:-1], critical(point).real) / critical(point).imag

    point = start + (fsolve(residual, np.ones(len(start)), xtol=1e-14, full_output=True)[0] - 1) * units
    return SpecialPoint("hopf", point[-1], point[:-1], True, None, 0, 1e-14, {"frequency": critical(point).imag})


def cycles_from(model, vary, span, *hopf_points, **settings):
    diagram = empty_diagram(model, vary, span, **settings)
    diagram.points += [hopf_point(diagram.system, *near) for near in hopf_points]
    follow_hopf_points(diagram)
    return diagram


def found(diagram):
    """The kinds and the parameters of the points on cycles within the span."""
    points = [point for point in diagram.points if point.kind != "hopf" and diagram.shows(point.parameter)]
    return [point.kind for point in points], [point.parameter for point in points]
