"""Bifurcation diagrams of epidemic models, from their equations alone.

The names below are the public interface; every other module is private, except `bifsuite.pydstool` and
`bifsuite.testing`. Each is imported on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "Model": "model.model",
    "ModelError": "errors",
    "Analysis": "studies.analysis",
    "Settings": "settings",
    "analyze": "studies.analyze",
    "atlas": "studies.atlases.atlas",
    "Atlas": "studies.atlases.result",
    "check": "studies.check",
    "Check": "studies.check",
    "prove": "studies.proofs.prove",
    "Proof": "studies.proofs.result",
    "crosscheck": "pydstool.comparison",
    "CrossCheck": "pydstool.comparison",
    "load": "model.loading",
    "register": "studies.register",
    "reopen": "studies.record",
    "sweep": "studies.sweeps.sweep",
    "Sweep": "studies.sweeps.result",
    "fit": "studies.fits.fit",
    "Fit": "studies.fits.result",
    "simulate": "studies.simulations.trajectories",
    "Trajectory": "studies.simulations.trajectories",
    "lyapunov": "studies.simulations.exponents",
    "Spectrum": "studies.simulations.exponents",
    "formulas": "studies.tools.formulas",
    "Formulas": "studies.tools.formula_parts",
    "overlay": "studies.overlay",
    "Overlay": "studies.overlay",
    "orbits": "studies.orbits",
    "PeriodicOrbits": "studies.orbits",
    "critical_value": "studies.tools.critical",
    "critical_values": "studies.tools.critical",
    "CriticalValues": "studies.tools.critical",
    "contours": "studies.contours",
    "Contours": "studies.contours",
    "time_series": "studies.simulations.time_series",
    "TimeSeries": "studies.simulations.time_series",
    "prcc": "studies.tools.prcc",
    "RankCorrelations": "studies.tools.prcc",
    "compare": "studies.changes",
    "Changes": "studies.changes",
    "paper": "studies.paper",
    "Paper": "studies.paper",
    "r0": "studies.tools.sensitivity",
    "sensitivity": "studies.tools.sensitivity",
    "Sensitivity": "studies.tools.sensitivity",
    "control": "studies.tools.control",
    "Control": "studies.tools.control",
    "stability": "studies.tools.stability",
    "Stability": "studies.tools.stability",
    "positivity": "studies.tools.bounds",
    "Positivity": "studies.tools.bounds",
    "ultimate_bound": "studies.tools.bounds",
    "Bound": "studies.tools.bounds",
    "infection_period": "studies.tools.period",
    "InfectionPeriod": "studies.tools.period",
    "proportions": "studies.proportions",
    "portrait": "studies.simulations.phase_plane",
    "Portrait": "studies.simulations.portraits",
    "smallest_introduction": "studies.simulations.introductions",
    "Introduction": "studies.simulations.introductions",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from bifsuite.errors import ModelError as ModelError
    from bifsuite.model.loading import load as load
    from bifsuite.model.model import Model as Model
    from bifsuite.pydstool.comparison import CrossCheck as CrossCheck
    from bifsuite.pydstool.comparison import crosscheck as crosscheck
    from bifsuite.settings import Settings as Settings
    from bifsuite.studies.analysis import Analysis as Analysis
    from bifsuite.studies.analyze import analyze as analyze
    from bifsuite.studies.atlases.atlas import atlas as atlas
    from bifsuite.studies.atlases.result import Atlas as Atlas
    from bifsuite.studies.changes import Changes as Changes
    from bifsuite.studies.changes import compare as compare
    from bifsuite.studies.check import Check as Check
    from bifsuite.studies.check import check as check
    from bifsuite.studies.contours import Contours as Contours
    from bifsuite.studies.contours import contours as contours
    from bifsuite.studies.fits.fit import fit as fit
    from bifsuite.studies.fits.result import Fit as Fit
    from bifsuite.studies.orbits import PeriodicOrbits as PeriodicOrbits
    from bifsuite.studies.orbits import orbits as orbits
    from bifsuite.studies.overlay import Overlay as Overlay
    from bifsuite.studies.overlay import overlay as overlay
    from bifsuite.studies.paper import Paper as Paper
    from bifsuite.studies.paper import paper as paper
    from bifsuite.studies.proofs.prove import prove as prove
    from bifsuite.studies.proofs.result import Proof as Proof
    from bifsuite.studies.proportions import proportions as proportions
    from bifsuite.studies.record import reopen as reopen
    from bifsuite.studies.register import register as register
    from bifsuite.studies.simulations.exponents import Spectrum as Spectrum
    from bifsuite.studies.simulations.exponents import lyapunov as lyapunov
    from bifsuite.studies.simulations.introductions import Introduction as Introduction
    from bifsuite.studies.simulations.introductions import smallest_introduction as smallest_introduction
    from bifsuite.studies.simulations.phase_plane import portrait as portrait
    from bifsuite.studies.simulations.portraits import Portrait as Portrait
    from bifsuite.studies.simulations.time_series import TimeSeries as TimeSeries
    from bifsuite.studies.simulations.time_series import time_series as time_series
    from bifsuite.studies.simulations.trajectories import Trajectory as Trajectory
    from bifsuite.studies.simulations.trajectories import simulate as simulate
    from bifsuite.studies.sweeps.result import Sweep as Sweep
    from bifsuite.studies.sweeps.sweep import sweep as sweep
    from bifsuite.studies.tools.bounds import Bound as Bound
    from bifsuite.studies.tools.bounds import Positivity as Positivity
    from bifsuite.studies.tools.bounds import positivity as positivity
    from bifsuite.studies.tools.bounds import ultimate_bound as ultimate_bound
    from bifsuite.studies.tools.control import Control as Control
    from bifsuite.studies.tools.control import control as control
    from bifsuite.studies.tools.critical import CriticalValues as CriticalValues
    from bifsuite.studies.tools.critical import critical_value as critical_value
    from bifsuite.studies.tools.critical import critical_values as critical_values
    from bifsuite.studies.tools.formula_parts import Formulas as Formulas
    from bifsuite.studies.tools.formulas import formulas as formulas
    from bifsuite.studies.tools.period import InfectionPeriod as InfectionPeriod
    from bifsuite.studies.tools.period import infection_period as infection_period
    from bifsuite.studies.tools.prcc import RankCorrelations as RankCorrelations
    from bifsuite.studies.tools.prcc import prcc as prcc
    from bifsuite.studies.tools.sensitivity import Sensitivity as Sensitivity
    from bifsuite.studies.tools.sensitivity import r0 as r0
    from bifsuite.studies.tools.sensitivity import sensitivity as sensitivity
    from bifsuite.studies.tools.stability import Stability as Stability
    from bifsuite.studies.tools.stability import stability as stability


def __getattr__(name: str) -> Any:
    if name == "testing":
        return import_module("bifsuite.testing")
    if name not in _HOMES:
        raise AttributeError(f"module 'bifsuite' has no attribute {name!r}")
    with import_module("bifsuite.progress").Progress("loading the libraries"):
        value = globals()[name] = getattr(import_module(f"bifsuite.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
