"""Bifurcation diagrams of epidemic models, from their equations alone.

The names below are the public interface; every other module is private, except `bifsuite.pydstool`.
Each is imported on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "Model": "model.model",
    "ModelError": "errors",
    "Analysis": "studies.analysis",
    "Settings": "settings",
    "analyze": "studies.analyzing",
    "atlas": "studies.atlases.charting",
    "Atlas": "studies.atlases.result",
    "crosscheck": "pydstool.comparison",
    "CrossCheck": "pydstool.comparison",
    "load": "model.loading",
    "register": "model.loading",
    "reopen": "studies.record",
    "sweep": "studies.sweeps.sweeping",
    "Sweep": "studies.sweeps.result",
    "simulate": "studies.simulation",
    "Trajectory": "studies.simulation",
    "lyapunov": "studies.exponents",
    "Spectrum": "studies.exponents",
    "formulas": "studies.formulas",
    "Formulas": "studies.formulas",
    "r0": "studies.sensitivity",
    "sensitivity": "studies.sensitivity",
    "Sensitivity": "studies.sensitivity",
    "control": "studies.control",
    "Control": "studies.control",
    "stability": "studies.stability",
    "Stability": "studies.stability",
    "positivity": "studies.bounds",
    "Positivity": "studies.bounds",
    "ultimate_bound": "studies.bounds",
    "Bound": "studies.bounds",
    "infection_period": "studies.period",
    "InfectionPeriod": "studies.period",
    "proportions": "studies.growing",
    "portrait": "studies.portraying",
    "Portrait": "studies.portraits",
    "smallest_introduction": "studies.introductions",
    "Introduction": "studies.introductions",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from bifsuite.errors import ModelError as ModelError
    from bifsuite.model.loading import load as load
    from bifsuite.model.loading import register as register
    from bifsuite.model.model import Model as Model
    from bifsuite.pydstool.comparison import CrossCheck as CrossCheck
    from bifsuite.pydstool.comparison import crosscheck as crosscheck
    from bifsuite.settings import Settings as Settings
    from bifsuite.studies.analysis import Analysis as Analysis
    from bifsuite.studies.analyzing import analyze as analyze
    from bifsuite.studies.atlases.charting import atlas as atlas
    from bifsuite.studies.atlases.result import Atlas as Atlas
    from bifsuite.studies.bounds import Bound as Bound
    from bifsuite.studies.bounds import Positivity as Positivity
    from bifsuite.studies.bounds import positivity as positivity
    from bifsuite.studies.bounds import ultimate_bound as ultimate_bound
    from bifsuite.studies.control import Control as Control
    from bifsuite.studies.control import control as control
    from bifsuite.studies.exponents import Spectrum as Spectrum
    from bifsuite.studies.exponents import lyapunov as lyapunov
    from bifsuite.studies.formulas import Formulas as Formulas
    from bifsuite.studies.formulas import formulas as formulas
    from bifsuite.studies.growing import proportions as proportions
    from bifsuite.studies.introductions import Introduction as Introduction
    from bifsuite.studies.introductions import smallest_introduction as smallest_introduction
    from bifsuite.studies.period import InfectionPeriod as InfectionPeriod
    from bifsuite.studies.period import infection_period as infection_period
    from bifsuite.studies.portraits import Portrait as Portrait
    from bifsuite.studies.portraying import portrait as portrait
    from bifsuite.studies.record import reopen as reopen
    from bifsuite.studies.sensitivity import Sensitivity as Sensitivity
    from bifsuite.studies.sensitivity import r0 as r0
    from bifsuite.studies.sensitivity import sensitivity as sensitivity
    from bifsuite.studies.simulation import Trajectory as Trajectory
    from bifsuite.studies.simulation import simulate as simulate
    from bifsuite.studies.stability import Stability as Stability
    from bifsuite.studies.stability import stability as stability
    from bifsuite.studies.sweeps.result import Sweep as Sweep
    from bifsuite.studies.sweeps.sweeping import sweep as sweep


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bifsuite' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"bifsuite.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
