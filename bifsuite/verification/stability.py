"""Whether the roots of a component are stable, by the Routh-Hurwitz criterion on the exact Jacobian."""

from collections.abc import Iterator

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.verification.algebra import ExactReader, Ratio, put
from bifsuite.verification.components import Component, Search, enclosed
from bifsuite.verification.matrices import criterion, diagonal_blocks, stability_polynomial
from bifsuite.verification.reading import Unproved
from bifsuite.verification.tape import TapeTerm

_LARGEST_BLOCK = 10  # intervals say nothing of a larger Hurwitz determinant
_MOST_TERMS = 400_000  # in the entries of a block, times its size squared


class HurwitzTest:
    """Stable means that every eigenvalue is strictly so; unstable, that one is strictly not.

    Raises Unproved if the Jacobian is too large, and ZeroDivisionError if the equations are not smooth on the face.
    """

    def __init__(self, component: Component, clock: Clock) -> None:
        self._component, self._clock = component, clock
        algebra, tape, written = component.face.algebra, component.tape, component.written
        system, reader = algebra.system, ExactReader(algebra, component.face.piece)
        states = {name: algebra.names.index(name) for name in system.states}
        moving = (each for each in reader.piece if not system.equations.reached_from(each).isdisjoint(states))
        self._switches = [written.ratio(reader.difference(switch)) for switch in moving]

        def slope(change: Ratio, name: str) -> Ratio:
            """On the face, and along the conserved totals."""
            total = algebra.slope(change, states[name])
            for each in system.reduction.totals:
                total -= algebra.number(dict(each.weights).get(name, 0)) * algebra.slope(change, states[each.state])
            return algebra.at(total, dict.fromkeys(component.face.absent, algebra.zero))

        changes = reader.changes(system.independent).values()
        jacobian = [[slope(change, name) for name in system.independent] for change in changes]
        self._signs, self._watched = list[TapeTerm](), list[TapeTerm]()
        for block in diagonal_blocks(jacobian):
            coefficients = self._coefficients([[jacobian[row][column] for column in block] for row in block])
            signs = criterion([written.ratio(each) for each in coefficients], tape.one, tape.zero)
            self._signs += signs
            self._watched += [written.signed(each.above) for each in (coefficients[0], coefficients[-1])] + signs[1:-1][
                -1:
            ]

    def _coefficients(self, block: list[list[Ratio]]) -> list[Ratio]:
        algebra = self._component.face.algebra
        if len(block) > _LARGEST_BLOCK:
            raise Unproved("too-large")
        for index, value in self._component.case.solved.items():
            self._clock.check()
            block = [[put(entry, index, value) for entry in row] for row in block]
            if (
                sum(len(entry.above) + len(entry.below) for row in block for entry in row) * len(block) ** 2
                > _MOST_TERMS
            ):
                raise Unproved("too-large")
        return stability_polynomial(block, algebra.system.neutral, algebra.number)

    def searches(self) -> Iterator[Search]:
        """For the roots that are on the boundary of the stable ones."""
        for term in dict.fromkeys(self._watched):
            if term != self._component.tape.one:
                yield self._component.where_zero(term, [other for other in self._signs if other != term])

    def is_stable(self, root: Floats) -> bool | None:
        switches, signs = (enclosed(self._component.tape.program([], x), root) for x in (self._switches, self._signs))
        if any(low <= 0 <= high for low, high in switches):
            return None
        return True if all(low > 0 for low, _ in signs) else False if any(high < 0 for _, high in signs) else None
