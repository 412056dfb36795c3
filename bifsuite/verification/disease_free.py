"""Where the hosts settle without disease, and the linear part of the infected equations there."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Sequence

from bifsuite.verification.algebra import Ratio
from bifsuite.verification.argument import Argument
from bifsuite.verification.matrices import Matrix, leading_minors
from bifsuite.verification.reading import Unproved
from bifsuite.verification.region import zeroed
from bifsuite.verification.setting import Simplex

Entries = list[list[str]]  # the names of the entries of a matrix, or "0"

_LARGEST = 1_000_000  # terms that a determinant might have


class DiseaseFreeLimit:
    """If the hosts' equations are not linear, their bounds stand in for the limit, and nothing is `settled`."""

    def __init__(self, region: Argument) -> None:
        self.argument, self.setting = region.sequel("lyapunov"), region.setting
        argument, setting, algebra, infected = self.argument, self.setting, region.algebra, region.setting.infected
        argument.vanishes("face", zeroed(f"rate({' + '.join(infected)})", infected))
        self._changes = {name: zeroed(f"rate({name})", infected) for name in setting.uninfected}
        matrix = [[argument.read(f"slope({f}, {name})") for name in self._changes] for f in self._changes.values()]
        self.settled = not any(setting.moving(entry.above, entry.below) for row in matrix for entry in row)
        limits = zip(self._changes, self._solution(matrix) if self.settled else self._bounds(), strict=True)
        self._rest = {name: argument.define(setting.unused(f"{name}_dfe"), x) if x else "0" for name, x in limits}
        self._point = ", ".join(map(", ".join, (dict.fromkeys(infected, "0") | self._rest).items()))
        self._hosts = self._named("A", matrix) if self.settled else []
        if self.settled:
            self._show_settling()
        for atom in list(algebra.atoms.values()):
            if atom.function == "share" and self.value(atom.argument):
                raise Unproved("switch", term=f"{setting.text(atom.argument)} > 1")
        self.slopes = [[f"slope(rate({x}), {y})" for y in infected] for x in infected]
        self.jacobian = [[self.value(slope) for slope in row] for row in self.slopes]

    def value(self, claim: str | Ratio) -> Ratio:
        return self.argument.read(f"at({claim if isinstance(claim, str) else self.setting.text(claim)}, {self._point})")

    def _solution(self, matrix: Matrix[Ratio]) -> list[Ratio]:
        inflows = [-self.argument.read(zeroed(change, list(self._changes))) for change in self._changes.values()]
        *scaled, divisor = cramer(matrix, inflows, self.argument)
        if not divisor:
            raise Unproved("singular")
        return [each / divisor for each in scaled]

    def _bounds(self) -> list[Ratio]:
        """Each population at its largest, and all in its first state."""
        hosts = list(map(self.setting.index, self._changes))
        sizes = {min(each.members.intersection(hosts), default=-1): each.size for each in self.argument.simplices}
        return [sizes.get(index, self.argument.algebra.zero) for index in hosts]

    def _named(self, letter: str, matrix: Matrix[Ratio]) -> Entries:
        def name(i: int, j: int, entry: Ratio) -> str:
            return self.argument.define(self.setting.unused(f"{letter}{i}{j}", f"{letter}_{i}_{j}"), entry)

        return [[name(i, j, x) if x else "0" for j, x in enumerate(row, 1)] for i, row in enumerate(matrix, 1)]

    def _show_settling(self) -> None:
        offsets = [name if at == "0" else f"({name} - {at})" for name, at in self._rest.items()]
        for change, row in zip(self._changes.values(), self._hosts, strict=True):
            terms = (f"{entry}*{offset}" for entry, offset in zip(row, offsets, strict=True) if entry != "0")
            self.argument.vanishes("hosts", f"{change} - ({' + '.join(terms)})")
        show_stable(self.argument, self._hosts, "hosts-stable")
        self.argument.facts["rest"] = tuple(f"{name} == {at}" for name, at in self._rest.items())

    def depleted(self) -> Argument:
        """With x <= its limit, for hosts that the disease can only deplete and no others feed (Kamke's comparison)."""
        argument, setting, rows = self.argument, self.setting, dict(zip(self._changes, self._hosts, strict=False))
        trials: dict[str, Argument] = {}
        for name in rows:
            with contextlib.suppress(Unproved):
                (trial := argument.trial()).show("depletes", f"{self._changes[name]} - rate({name})")
                trials |= {name: trial} if trial.ranges == argument.ranges else {}
        for _ in rows:
            fed = (x for x in trials if any(a != "0" and y not in trials for y, a in zip(rows, rows[x], strict=True)))
            trials.pop(next(fed, ""), None)
        sizes = {name: argument.read(self._rest[name]) for name in trials}
        lower = [x for x, size in sizes.items() if size and all(size != each.size for each in argument.simplices)]
        argument = argument.trial()
        for name in trials if lower else ():
            argument.show("depletes", f"{self._changes[name]} - rate({name})")
        for name in lower:
            argument.show("size", self._rest[name], given=[])
            room = argument.define(setting.unused(f"z_{name}"), f"{self._rest[name]} - {name}")
            slack = setting.new_variable(room, None)
            argument.simplices.append(
                Simplex(frozenset([setting.index(name)]), argument.read(name), slack, sizes[name])
            )
        return argument

    @functools.cached_property
    def entries(self) -> Entries:
        return self._named("J", self.jacobian)

    def linearized(self, method: str) -> Argument:
        """The start of an argument about the `entries` of the Jacobian."""
        if not self.settled:
            raise Unproved("hosts")
        entries, argument = self.entries, self.argument.trial()
        argument.method = method
        for slope, entry in zip(itertools.chain(*self.slopes), itertools.chain(*entries), strict=True):
            argument.vanishes("jacobian", f"at({slope}, {self._point}) - {entry}")
        return argument


def cramer(matrix: Matrix[Ratio], right: Sequence[Ratio], argument: Argument) -> list[Ratio]:
    """The solution of a linear system times the determinant, and then the determinant."""
    argument.setting.clock.check()
    if math.prod(max(len(entry.above) * len(entry.below) for entry in row) for row in matrix) > _LARGEST:
        raise Unproved("too-large")
    pairs = list(zip(matrix, right, strict=True))
    replaced = ([[*row[:column], x, *row[column + 1 :]] for row, x in pairs] for column in range(len(matrix)))
    return [leading_minors(each, argument.algebra.one, argument.algebra.zero)[-1] for each in (*replaced, matrix)]


def show_cooperative(argument: Argument, entries: Entries, purpose: str) -> None:
    """That this is a Metzler matrix; of a map, that the identity plus it has no negative entry."""
    for row, column in itertools.product(range(len(entries)), repeat=2):
        if (entry := entries[row][column]) != "0" and (row != column or argument.setting.system.neutral):
            argument.show(purpose, f"1 + {entry}" if row == column else entry)


def show_stable(argument: Argument, entries: Entries, purpose: str) -> None:
    """Minus the matrix is an M-matrix, by its leading minors."""
    show_cooperative(argument, entries, purpose)
    for order in range(1, len(entries) + 1):
        argument.show(purpose, "-" * (order % 2) + determinant(row[:order] for row in entries[:order]), given=[])


def determinant(rows: Iterable[list[str]]) -> str:
    entries = list(itertools.chain(*rows))
    return f"det({', '.join(entries)})" if entries[1:] else entries[0]
