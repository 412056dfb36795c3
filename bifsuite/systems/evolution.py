"""How a state advances, and what "stable" means. Nothing else knows whether time is discrete."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.diagnostics import Diagnostic
from bifsuite.kernels.machine import Machine
from bifsuite.kernels.structure import least_pivot
from bifsuite.lazy import cached_property
from bifsuite.model.model import Model
from bifsuite.numerics.spectra import Disc, resolvent
from bifsuite.symbolic.expressions import Reduction
from bifsuite.systems.coordinates import Coordinates
from bifsuite.systems.runs import LimitSet, Path, Run
from bifsuite.systems.vector_field import VectorField
from bifsuite.tolerances import ROUNDING

ON_EDGE = 10 * ROUNDING  # a relative margin of the feasible set that counts as zero

_POLE = 0.1  # beyond the multiplier 1, at the ordinary pace of a map

Measure = Callable[[Floats], Floats]  # of rows of states, a row each


class Returns(NamedTuple):
    """A run as a sequence of points that a periodic attractor would repeat."""

    steps: Integers
    section: Floats  # in units of the states' scale
    limit: LimitSet | None  # if it is at rest, or does repeat


def evolution_type(model: Model, strobed: bool = False) -> type["Evolution"]:
    """If it is `strobed`, once in each period, any model is a map."""
    from bifsuite.systems import flow, map  # they subclass Evolution

    return map.Map if model.discrete or strobed else flow.Flow


def evolution_of(model: Model, free: Sequence[str] = (), reduction: Reduction | None = None) -> "Evolution":
    return evolution_type(model)(VectorField(model, free, reduction or Reduction()))


class Evolution(ABC):
    """A dynamical system: a `field`, its `coordinates`, and a rule for time, which each subclass supplies."""

    neutral: ClassVar[float]  # f(x) = neutral * x at an equilibrium, and this eigenvalue makes one singular
    dimension: ClassVar[int]  # of an orbit: so many exponents vanish along it, and f is a state times a rate^this
    oscillation: ClassVar[str]  # the point at which a complex pair crosses the boundary of stability
    # The point at which two kinds of curve have their critical eigenvalues together; "hopf" is either oscillation.
    meetings: ClassVar[Mapping[tuple[str, str], str]]
    # A state's share of the total, and a gain of it, from its own equation and the total's relative `growth`.
    share_equation: ClassVar[str]
    share_gain: ClassVar[str]
    value_name: ClassVar[str]  # of f at a state
    exact_steps: ClassVar[bool]  # whether a run has no error but rounding
    tick: ClassVar[float]  # every duration is a multiple of this; 0 if it may be any
    step_cost: ClassVar[float]  # against a step of a flow
    first_steps: ClassVar[int]  # enough for most runs that a known attractor catches
    drawn_steps: ClassVar[int]  # of an orbit in a portrait, unless it arrives sooner
    lattice: ClassVar[tuple[int, int]]  # values of a scan: across the span, and where no branch is stable
    accuracy: ClassVar[float] = ROUNDING  # of f, and so of any point that is solved for
    thrift: ClassVar[int] = 1  # where a step is dear, searches and runs are granted this many times fewer
    reach: ClassVar[float] = 1.0  # and curves this share of their usual way beyond the range

    def __init__(self, field: VectorField) -> None:
        self.field, self.coordinates = field, Coordinates(field, self.dimension)
        self.model, self.names, self.free, self.size = field.model, field.names, field.free, field.size

    @property
    def instant(self) -> "Evolution":
        """One whose field is the model's own equations, at some moment if they depend on time."""
        return self

    @property
    def sketch(self) -> "Evolution":
        """One that has formulas, and the same faces, totals and continua as this."""
        return self

    def longest_orbit(self, wanted: int, doubled: bool = True) -> int:
        """The longest period that is followed from now on: in a cascade, or of an orbit that simulation found."""
        return wanted

    def alike(self, model: Model, reduction: Reduction, free: Sequence[str] | None = None) -> "Evolution":
        """The same kind of system, of another model or with other unknowns."""
        return evolution_of(model, self.free if free is None else free, reduction)

    def running_machine(self) -> Machine:
        """For an integrator, which needs fewer digits than Newton's method."""
        return self.field.machine(self.neutral)

    @cached_property
    def weight(self) -> int:
        """The cost of a step of a flow with these equations, in about 30 ns."""
        return 4 + len(self.shared_machine.rows) // 2

    def work_of(self, steps: float) -> float:
        """Of the steps that runs have just taken, in that unit."""
        return steps * self.weight * self.step_cost

    def troubles(self) -> Iterator[Diagnostic]:
        """What has kept runs from being followed so far, if they could not tell it themselves."""
        yield from ()

    @cached_property
    def shared_machine(self) -> Machine:
        """For kernels that write the states, the free parameters and the modes before each use."""
        return self.field.machine(self.neutral)

    @cached_property
    def probing_machine(self) -> Machine:
        """For kernels that write the states and the free parameters, and leave each switch to the state."""
        return self.field.machine(self.neutral)

    @cached_property
    def balance(self) -> tuple[VectorField, float]:
        """g and c, where g(x) = c x at an equilibrium. They are f and `neutral`, but for a map whose steps are so tiny
        that subtraction would lose their digits: there they are f(x) - x and 0."""
        increments = self.field.increments if self.coordinates.pace < self.coordinates.rate else None
        return (increments, 0.0) if increments else (self.field, self.neutral)

    def changes(self, points: Floats) -> Floats:
        """What vanishes at an equilibrium."""
        field, neutral = self.balance
        return field.rates(points) - neutral * points[..., : self.size]

    def least_pivot(self, jacobian: Floats, scale: Floats, held: Flags) -> float:
        """Of a Jacobian of the `balance`: near 1e-16 if the equations of the states not `held` are singular."""
        return least_pivot(jacobian, scale, self.balance[1], held, np.empty((self.size, self.size)))

    def spectrum(self, point: Floats, modes: Floats | None = None) -> Complexes:
        """Of an equilibrium, least stable first."""
        jacobian = self.coordinates.scaled(self.field.jacobian(point, modes))
        return self.least_stable_first(np.linalg.eigvals(np.nan_to_num(jacobian)))

    def least_stable_first(self, eigenvalues: NDArray[Any]) -> Complexes:
        return eigenvalues[np.argsort(-self.growth(eigenvalues), kind="stable")].astype(complex)

    @classmethod
    def growth(cls, eigenvalues: NDArray[Any]) -> Floats:
        """Negative in each stable direction."""
        return cls.measure(eigenvalues) - cls.neutral

    @classmethod
    def flips(cls, eigenvalue: float) -> bool:
        """Whether a real eigenvalue on the boundary of stability is another than `neutral`."""
        return cls.neutral * eigenvalue < 0

    @property
    def is_orderly(self) -> bool:
        """Whether orbits cannot pass each other, so that there is no torus or chaos (Poincaré and Bendixson)."""
        return self.size <= 2 * self.dimension

    def at_least(self, duration: float) -> float:
        """The shortest time that the system can advance by, and that is no shorter than this."""
        return self.tick * math.ceil(duration / self.tick) if self.tick else duration

    def period(self, steps: int | None) -> int | None:
        """The period to report of an attractor that comes back after so many steps; a solver's steps are none."""
        return steps if self.tick else None

    @staticmethod
    @abstractmethod
    def measure(eigenvalues: NDArray[Any]) -> Floats:
        """What decides stability: it is below `neutral` in each stable direction."""

    @staticmethod
    @abstractmethod
    def exponents(eigenvalues: NDArray[Any], period: int) -> Floats:
        """The Lyapunov exponents of an equilibrium, or of an orbit of so many steps."""

    @staticmethod
    @abstractmethod
    def critical(frequency: float) -> complex:
        """The eigenvalue on the boundary of stability that oscillates so fast."""

    @staticmethod
    @abstractmethod
    def frequency(eigenvalue: complex) -> float:
        """The inverse of `critical`."""

    @staticmethod
    @abstractmethod
    def conditions(polynomial: list[Fraction], /) -> Iterator[tuple[str, Fraction]]:
        """Quantities, by their formulas, that are all positive exactly if a characteristic polynomial is stable."""

    @staticmethod
    @abstractmethod
    def survival(ratios: Floats, duration: float) -> tuple[Floats, Floats]:
        """Where f(x) = ratio * x: the share that is left after a step so long, and its sum over the step."""

    def on_disc(self, matrix: Any, beyond: float) -> Disc:
        """Of a sparse Jacobian, with its pole `beyond` that growth.

        Of a map it is (J - p)⁻¹(pJ - 1), which keeps the unit disc and spreads out the multipliers near 1.
        """
        pole = 1 + _POLE * self.coordinates.pace + beyond
        solve = resolvent(matrix, pole)
        return Disc(lambda v: pole * v + (pole**2 - 1) * solve(v), lambda x: (pole * x - 1) / (x - pole), pole - 1)

    def path(self, start: Floats, until: float, step: float | None, tolerance: float, clock: Clock) -> Path:
        """One accurate trajectory, at every step of the solver or so much time apart.

        The states are as `Coordinates.carried` gives them.
        """
        from bifsuite.systems.paths import Follower  # which runs an Evolution

        return Follower(self, start, tolerance, clock).path(until, step)

    @abstractmethod
    def filled(self, times: Floats, states: Floats, slopes: Floats) -> Floats:
        """The states of a run, with those that it passes between its steps."""

    @abstractmethod
    def returns(self, record: Run, box: Floats, scale: Floats) -> Returns: ...

    @abstractmethod
    def landmarks(self, limit: LimitSet, shown: Measure, count: int) -> list[Floats]:
        """For each `shown` state, at most `count` values by which an orbit diagram shows an attractor."""

    @abstractmethod
    def velocities(self, measure: Measure, states: Floats, images: Floats) -> Floats:
        """How fast a measure changes at states whose f is `images`."""

    @abstractmethod
    def margins_ahead(self, margins: Measure, states: Floats, images: Floats, widths: Floats) -> Floats:
        """Negative for each margin of the feasible set that a state is about to break."""

    @property
    def averaging_time(self) -> float | None:
        """Over which exponents are averaged, if a number of steps will not do."""
        return None

    def hastened(self, span: Sequence[float]) -> "Evolution":
        """One with the same attractors over this span of the free parameter, which runs reach in fewer steps."""
        return self

    @property
    def drift(self) -> "Evolution | None":
        """A flow that this follows wherever it is slow, if it cannot lengthen its own steps there."""
        return None

    def stops(self, until: float) -> Floats:
        """The times up to `until` that no step may pass, where a forcing jumps."""
        return np.array([until])

    def at_pole(self, earlier: Floats, points: Floats) -> Flags:
        """Which runs are caught on the zero of a denominator: the speed stays huge, yet a state stays put."""
        return np.zeros(len(points), dtype=bool)

    def on_switch(self, points: Floats) -> Flags:
        """Which runs may be held on a border. One that slides along a jump is there after every step."""
        return np.zeros(len(points), dtype=bool)
