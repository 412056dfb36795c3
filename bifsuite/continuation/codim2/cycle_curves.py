"""Curves of cycles in two parameters: folds, flips, torus points and loops to saddles.

With two parameters the cycles form a surface, and one more equation picks a curve on it. For a fold, flip or torus
point it says that a multiplier has modulus 1; its gradient is needed only along the surface, so differences in two
directions give it. A loop is a cycle whose period is held fixed, and lengthened whenever the parameters
still depend on it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bifsuite.arrays import Complexes, Floats
from bifsuite.clock import Clock
from bifsuite.continuation.cycles import collocation, families, guesses, meshes
from bifsuite.continuation.cycles.branches import cycle_of
from bifsuite.continuation.cycles.collocation import Collocation, Cycle, CycleProblem, guess, meet_border
from bifsuite.continuation.cycles.families import Family, Sample, saddle_of, slowest, walk, walk_both_ways
from bifsuite.continuation.cycles.floquet import jacobians, log_multipliers, steps_for
from bifsuite.continuation.diagram import End, SpecialPoint
from bifsuite.kernels.driver import POSITION
from bifsuite.kernels.linear import inner
from bifsuite.kernels.polynomials import DEGREE
from bifsuite.numerics.roots import edge_between
from bifsuite.settings import Settings
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import BLUR, FINE, NEAR, ROUGH, SAME, SOLVED, ZERO

LOOPS = ("homoclinic", "heteroclinic")
_CENTRAL, _FORWARD = ROUGH, 10 * FINE  # steps of differences, in scaled variables
_CANARD = 4.0  # e-folds of growth along a cycle, from which its parameters hardly vary along its family
_BAUTIN_AMPLITUDES = (0.05, 0.15, 0.01)  # of the states' sizes: the first cycle, in the order tried
_TAKENS_AMPLITUDES = (BLUR, NEAR, SAME)  # likewise, the distance of the saddle from the first cycle
_SHRUNK = 0.02  # of its greatest amplitude: a cycle that shrinks below this is ending in an equilibrium
_NEARLY_SHRUNK = 0.2  # likewise, on a curve that can be followed no further
_STRETCH = 0.3  # e-folds by which a loop's period is changed at a time
_STRETCHES = 30
_LONG_ENOUGH, _TOO_LONG = 40.0, 200.0  # the saddle's slowest rate times the period
_LINGERING, _AT_LOOP = 0.05, FINE  # least speed times period over amplitude: near a loop, and all but on it
_CONVERGING = 0.03  # change of the parameters per e-fold of the period, at which a curve is merging with a loop's
_RESONANT = 0.05  # radians from the real axis: a curve of torus points that stops so near ends at a resonance
_MOST_SAMPLES = 300  # each way; a curve that needs more is creeping, as where its cycle grazes a switch
_DRAWN = 1 / 30  # of a span: the longest interval


class _OnSurface(Collocation):
    least_amplitude = BLUR  # these curves stop short of an equilibrium instead of passing through it

    def condition(self, point: Floats, first: Floats, second: Floats) -> tuple[float, float, float]:
        """The last equation's residual, and its derivatives along two directions."""
        raise NotImplementedError

    def surface(self, point: Floats, border: Floats, scale: Floats) -> tuple[Floats, Floats, Floats] | None:
        """The shortest Newton step to the surface of cycles, and two orthonormal tangents of it."""
        across, nodes = scale.copy(), self.nodes(point)
        self.nodes(across)[:] = nodes - nodes.mean(axis=0)
        if (answers := self.solve(point, scale, border, across)) is None:
            return None
        step, first, second = answers
        first /= math.sqrt(inner(first, first, scale)) or math.nan
        second -= inner(first, second, scale) * first
        second /= math.sqrt(inner(second, second, scale)) or math.nan
        return step - inner(step, first, scale) * first - inner(step, second, scale) * second, first, second

    def linear_step(self, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
        if (found := self.surface(point, border, scale)) is None or not np.isfinite(found).all():
            return 0
        onto, first, second = found
        residual, along_first, along_second = self.condition(point + onto, first, second)
        if not (squared := along_first * along_first + along_second * along_second) > 0:
            return 0
        correction = onto - residual / squared * (along_first * first + along_second * second)
        return meet_border(correction, along_second * first - along_first * second, border, scale, step, tangent)


class _Critical(_OnSurface):
    """A multiplier has modulus 1."""

    def distances(self, logs: Complexes) -> Floats:
        """By which that multiplier is told from the others."""
        raise NotImplementedError

    def critical(self, logs: Complexes) -> complex:
        distances = self.distances(logs)
        return complex(logs[distances.argmin()] if distances.min() < math.inf else math.nan)

    def condition(self, point: Floats, first: Floats, second: Floats) -> tuple[float, float, float]:
        cycle = guess(self, point, first)
        if not (math.isfinite(cycle.duration) and cycle.widths.min() > 0):
            return math.nan, math.nan, math.nan
        measure, cheap = self.measure(cycle, first, second)
        here = measure(point)
        if cheap:
            slopes = [(measure(point + at) - measure(point - at)) / 2 for at in (_CENTRAL * first, _CENTRAL * second)]
            return here, slopes[0] / _CENTRAL, slopes[1] / _CENTRAL
        slopes = [measure(point + _FORWARD * direction) - here for direction in (first, second)]
        return here, slopes[0] / _FORWARD, slopes[1] / _FORWARD

    def measure(self, cycle: Cycle, first: Floats, second: Floats) -> tuple[Callable[[Floats], float], bool]:
        """A function of points near the cycle that vanishes on the curve, and whether it is cheap."""
        steps = steps_for(cycle) if self.size > 2 and not self.system.field.switches else None

        def log_modulus(point: Floats) -> float:
            return self.critical(log_multipliers(meshes.cut_at_switches(guess(self, point, first)), steps)).real

        return log_modulus, self.size == 2


class _Folds(_Critical):
    def distances(self, logs: Complexes) -> Floats:
        return np.abs(logs)

    def measure(self, cycle: Cycle, first: Floats, second: Floats) -> tuple[Callable[[Floats], float], bool]:
        """Near a Bautin point the multiplier is too flat for its noise, and the fold of the surface over the
        parameters is the better measure. On a canard it is the other way round."""
        if self.size == 2 or self.system.field.switches or _growth(cycle) > _CANARD:
            return super().measure(cycle, first, second)
        scale, basis = cycle.scale, np.array([first, second]) / cycle.scale

        def shadow(point: Floats) -> float:
            if (answers := self.solve(point, scale, first, second)) is None:
                return math.nan
            tangents = answers[1:] / scale
            return float(np.linalg.det(tangents[:, -2:]) / np.linalg.det(tangents @ basis.T))

        return shadow, True


class _Flips(_Critical):
    def distances(self, logs: Complexes) -> Floats:
        return np.hypot(logs.real, np.pi - np.abs(logs.imag))


class _Tori(_Critical):
    def distances(self, logs: Complexes) -> Floats:
        return np.where(np.abs(np.sin(logs.imag)) > ZERO, np.abs(logs.real), np.inf)


def _growth(cycle: Cycle) -> float:
    """The e-folds by which a disturbance could grow over the repelling parts of the cycle."""
    rates = np.linalg.eigvals(jacobians(cycle, cycle.states[::DEGREE])).real.max(axis=1)
    return float(np.maximum(rates, 0.0) @ cycle.widths)


class _Loops(_OnSurface):
    def condition(self, point: Floats, first: Floats, second: Floats) -> tuple[float, float, float]:
        widths = np.exp(point[self.durations])
        shares = widths / widths.sum()
        return 0.0, float(shares @ first[self.durations]), float(shares @ second[self.durations])


_KINDS = {"cycle-fold": _Folds, "cycle-flip": _Flips, "torus": _Tori, **dict.fromkeys(LOOPS, _Loops)}


@dataclass(frozen=True, eq=False)
class CycleCurve:
    """An end at an equilibrium (End.HOPF) is a Bautin, Bogdanov-Takens or zero-Hopf point; if it is not the point that
    the curve was started from, it is extrapolated. A curve of torus points ends at a resonance in End.BRANCH_POINT."""

    kind: str
    parameters: Floats  # (samples, 2)
    states: Floats  # (samples, size): a state on the cycle; on a loop, the one nearest to the saddle
    durations: Floats
    ends: tuple[End, End]
    _samples: list[Sample] = field(repr=False)

    @np.errstate(all="ignore")
    def where(self, axis: int, value: float) -> Floats:
        """Both parameters, solved for, wherever parameter number `axis` has this value."""
        offsets = np.array([sample.cycle.parameters[axis] for sample in self._samples]) - value
        crossed = np.flatnonzero((offsets[:-1] > 0) != (offsets[1:] > 0)).tolist()
        found = (families.at_parameter(self._samples[at], self._samples[at + 1], value, axis) for at in crossed)
        return np.array([sample.cycle.parameters for sample in found]).reshape(-1, 2)


class CyclePlane:
    """Follows curves somewhat beyond the rectangle of `spans`. A method gives None if it cannot start."""

    def __init__(
        self, system: Evolution, spans: tuple[tuple[float, float], ...], settings: Settings, clock: Clock
    ) -> None:
        self._problem = CycleProblem(system, spans, settings, clock)

    @np.errstate(all="ignore")
    def through(self, special: SpecialPoint, parameters: tuple[float, float]) -> CycleCurve | None:
        """The curve through a point of a slice. None for a saddle-node on a cycle, whose curve is one of folds."""
        cycle = cycle_of(special)
        if special.kind in LOOPS and saddle_of(cycle) is None:
            return None
        mesh = _KINDS[special.kind](self._problem, cycle.mesh.intervals, cycle.mesh.logged)
        tangent = np.zeros(mesh.unknowns)
        tangent[mesh.parameters] = [name not in cycle.system.free for name in self._problem.system.free]
        first = _solved(guess(mesh, np.concatenate([cycle.point[:-1], parameters]), tangent))
        return None if first is None else self._curve(special.kind, walk_both_ways(first, _watch))

    @np.errstate(all="ignore")
    def from_bautin(self, point: Floats) -> CycleCurve | None:
        """The curve of folds of cycles. A point is the states, then both parameters."""
        values = np.linalg.eigvals(self._jacobian(point))
        if not (values.imag > 0).any():
            return None
        frequency = min(values[values.imag > 0], key=lambda value: abs(value.real / value.imag)).imag
        rest = guesses.at_hopf_point(_Folds(self._problem), point, frequency)
        for share in _BAUTIN_AMPLITUDES:
            if first := self._grown(rest, share):
                samples, end = walk(first, _watch)
                return self._curve("cycle-fold", Family(samples, (End.HOPF, end)), point)
        return None

    @np.errstate(all="ignore")
    def from_bogdanov_takens(self, point: Floats) -> CycleCurve | None:
        """The curve of homoclinic loops, which the cycles of one long period approach as they grow."""
        sizes, matrix = self._sizes(point), self._jacobian(point)
        left, _, right = np.linalg.svd(matrix)
        null = right[-1] / np.abs(right[-1]).max()
        chained = np.linalg.lstsq(matrix, null, rcond=SOLVED)[0]
        curvature = self._problem.system.field.form(point, None, null * sizes, null * sizes) / sizes
        quadratic = abs(0.5 * (left[:, -1] @ curvature) / (left[:, -1] @ chained))  # of the normal form
        for share in _TAKENS_AMPLITUDES if 0 < quadratic < math.inf else ():
            frequency = math.sqrt(quadratic * share)
            rest = guesses.oscillating(
                _Loops(self._problem), point, frequency, (null + 1j * frequency * chained) * sizes
            )
            if first := self._grown(rest, 0.1 * share):
                samples, end = walk(first, lambda so_far: End.HOMOCLINIC if _lingers(so_far[-1].cycle) else None)
                if end == End.HOMOCLINIC and (loop := _tuned(samples[-1].cycle)):
                    samples, end = walk(loop, _watch)
                    return self._curve("homoclinic", Family(samples, (End.HOPF, end)), point)
        return None

    def _sizes(self, point: Floats) -> Floats:
        coordinates = self._problem.system.coordinates
        least = np.where(coordinates.positive, coordinates.floors, coordinates.sizes)
        return np.abs(point[: len(least)]) + least

    def _jacobian(self, point: Floats) -> Floats:
        sizes = self._sizes(point)
        return self._problem.system.field.jacobian(point)[:, : len(sizes)] * (sizes / sizes[:, None])

    def _grown(self, rest: Cycle, share: float) -> Cycle | None:
        """The cycle of the curve whose amplitude is this share of the states' sizes."""
        reach = np.abs(rest.mesh.nodes(rest.tangent) / self._sizes(rest.states[0])).max()
        return _solved(guess(rest.mesh, rest.point + share / reach * rest.tangent, rest.tangent))

    def _curve(self, kind: str, family: Family, origin: Floats | None = None) -> CycleCurve | None:
        if len(family.samples) < 3:
            return None
        samples, size = self._filled_in(family.samples), self._problem.system.size
        ends = [_named(samples[::-1], family.ends[0]), _named(samples, family.ends[1])]
        rows = [_row(sample.cycle) for sample in samples]
        if origin is not None:
            rows.insert(0, np.append(origin, math.inf if kind == "homoclinic" else rows[0][-1]))
        elif ends[0] == End.HOPF:
            rows.insert(0, _shrunk(samples[0].cycle, samples[1].cycle))
        if ends[1] == End.HOPF:
            rows.append(_shrunk(samples[-1].cycle, samples[-2].cycle))
        table = np.array(rows)
        return CycleCurve(kind, table[:, size:-1], table[:, :size], table[:, -1], (ends[0], ends[1]), samples)

    def _filled_in(self, samples: list[Sample]) -> list[Sample]:
        widths, filled = np.ptp(self._problem.spans, axis=1), samples[:1]
        for before, after in zip(samples, samples[1:], strict=False):
            parts = math.ceil(np.abs((after.cycle.parameters - before.cycle.parameters) / widths).max() / _DRAWN)
            parts = min(parts, round(1 / _DRAWN))
            filled += filter(None, (families.between(before, after, part / parts) for part in range(1, parts)))
            filled.append(after)
        return filled


def _solved(start: Cycle) -> Cycle | None:
    cycle = collocation.corrected(start, collocation.ROUGH_ITERATIONS)
    return cycle and meshes.fitted(cycle)


def _watch(samples: list[Sample]) -> End | None:
    sample = samples[-1]
    if isinstance(sample.cycle.mesh, _Loops):
        if (loop := _tuned(sample.cycle)) is None:
            _close_in(samples)
            return End.STALLED if saddle_of(sample.cycle) is not None else End.SADDLE_NODE
        sample.cycle = sample.leaving = loop
    elif (
        _lingers(sample.cycle, _AT_LOOP)
        and sample.cycle.duration > samples[-2].cycle.duration
        and np.abs(families.drift(sample.cycle) / sample.cycle.scale[-2:]).max() < _CONVERGING
    ):
        return End.HOMOCLINIC
    if _has_shrunk(samples, _SHRUNK):
        return End.HOPF
    if len(samples) > 8:
        first, before, after = (_signature(samples[at].cycle, samples[0].cycle) for at in (0, -2, -1))
        chord, offset = after - before, first - before
        fraction = float((offset @ chord) / (chord @ chord))
        if 0 < fraction <= 1 and np.linalg.norm(offset - fraction * chord) < 0.1 * np.linalg.norm(chord):
            samples[-1] = families.between(samples[-2], sample, fraction) or sample
            samples[-1].cycle = samples[0].cycle
            return End.CLOSED
    return End.TOO_LONG if len(samples) > _MOST_SAMPLES else None


def _close_in(samples: list[Sample]) -> None:
    """Replace the last sample, which is no loop, by the last loop before it that bisection finds."""
    before, beyond, found = samples[-2], samples.pop(), []

    def is_loop(fraction: float) -> bool:
        if (sample := families.between(before, beyond, fraction)) and (loop := _tuned(sample.cycle)):
            found.append(Sample(loop, sample.arriving, loop))
            return True
        return False

    edge_between(is_loop, 0.0, 1.0, 2 * NEAR)
    samples += found[-1:]


def _tuned(loop: Cycle) -> Cycle | None:
    """The loop with a period as long as it needs; None if that fails, or if its saddle has gone."""
    for _ in range(_STRETCHES):
        mesh, scale, saddle, lingers = loop.mesh, loop.scale, saddle_of(loop), _lingers(loop)
        assert isinstance(mesh, _Loops)
        if (saddle is None and lingers) or (found := mesh.surface(loop.point, loop.tangent, scale)) is None:
            return None
        _, along_first, along_second = mesh.condition(loop.point, *found[1:])
        longer = (along_first * found[1] + along_second * found[2]) / (along_first**2 + along_second**2)
        (ahead, up), (right, left) = loop.tangent[-2:] / scale[-2:], longer[-2:] / scale[-2:]
        error = abs(ahead * left - up * right) / math.hypot(ahead, up)
        stay = families.stay(loop)
        # The period is long enough if the parameters hardly move for an e-fold of it.
        if lingers and (error <= FINE or stay > _LONG_ENOUGH) and stay <= _TOO_LONG:
            return loop
        stretch = min(_STRETCH, _STRETCH / np.abs(longer / scale).max()) * (-1 if stay > _TOO_LONG else 1)
        if (changed := _solved(guess(mesh, loop.point + stretch * longer, loop.tangent, loop.row[POSITION]))) is None:
            return loop if stay > _TOO_LONG else None
        loop = changed
    return loop


def _lingers(cycle: Cycle, share: float = _LINGERING) -> bool:
    return slowest(cycle)[1] < share


def _amplitude(cycle: Cycle) -> float:
    low, high = cycle.bounds
    return float(((high - low) / cycle.coordinates.sizes).max())


def _has_shrunk(samples: list[Sample], share: float) -> bool:
    amplitudes = [_amplitude(sample.cycle) for sample in samples]
    return len(samples) > 1 and amplitudes[-1] < min(amplitudes[-2], share * max(amplitudes))


def _signature(cycle: Cycle, first: Cycle) -> Floats:
    """What tells the cycles of a curve apart, whatever their phase and mesh."""
    extent = np.ptp(first.bounds, axis=0) + first.coordinates.floors
    return np.append(cycle.parameters / first.scale[-2:], cycle.bounds / extent)


def _named(samples: list[Sample], end: End) -> End:
    """Why the curve could not go on beyond the last of the samples, if that can be seen."""
    cycle = samples[-1].cycle
    if end == End.SADDLE_NODE and _has_shrunk(samples, 2 * _SHRUNK):
        return End.HOPF  # near a Bogdanov-Takens point every saddle is nearly a saddle-node
    if end != End.STALLED:
        return end
    if _has_shrunk(samples, _NEARLY_SHRUNK):
        return End.HOPF
    if isinstance(cycle.mesh, _Tori) and abs(math.sin(cycle.mesh.critical(samples[-1].logs).imag)) < _RESONANT:
        return End.BRANCH_POINT
    return End.HOMOCLINIC if isinstance(cycle.mesh, _Critical) and _lingers(cycle, math.sqrt(_AT_LOOP)) else end


def _row(cycle: Cycle) -> Floats:
    state = slowest(cycle)[0] if isinstance(cycle.mesh, _Loops) else cycle.states[0]
    return np.concatenate([state, cycle.parameters, [cycle.duration]])


def _shrunk(last: Cycle, before: Cycle) -> Floats:
    """The row at no amplitude. The parameters are linear in a loop's amplitude, and in the square of a cycle's."""
    loop = isinstance(last.mesh, _Loops)
    near, far = (_amplitude(cycle) ** (1 if loop else 2) for cycle in (last, before))
    ours, theirs = (np.append(cycle.bounds.mean(axis=0), cycle.parameters) for cycle in (last, before))
    return np.append(ours + (ours - theirs) * (near / (far - near)), math.inf if loop else last.duration)
