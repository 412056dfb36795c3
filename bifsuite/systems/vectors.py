"""Machine code for the processor's vector unit, written with arithmetic on `Vector`s and compiled by LLVM.

SymEngine's own code takes one point at a time. This takes LANES of them for the same cost.
"""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import symengine
from llvmlite import binding, ir

from bifsuite.kernels.compiler import Address
from bifsuite.symbolic.expressions import Expression


def _host_features() -> str:
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every platform
        return ""


LANES = 8 if "+avx512f" in _host_features() else 4
_FLOATS, _WORDS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_POINTER = _FLOATS.as_pointer()
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the last bits
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)  # in two parts, of which the first has exact multiples
_HIGHEST_PRODUCT = 64  # a whole power up to this is multiplied out
_RELATIONS = {"StrictLessThan": "<", "LessThan": "<=", "Equality": "==", "Unequality": "!="}


def _operation(name: str, swapped: bool = False) -> Callable[["Vector", "Vector | float"], "Vector"]:
    def apply(self: "Vector", other: "Vector | float") -> "Vector":
        values = [self.value, self.program.lift(other).value][:: -1 if swapped else 1]
        builder = self.program.builder
        if name in _RELATIONS.values():
            return Vector(self.program, builder.fcmp_ordered(name, *values))
        return Vector(
            self.program, getattr(builder, name)(*values, **{"flags": ("contract",)} if name[0] == "f" else {})
        )

    return apply


class Vector:
    """A float, or the outcome of a comparison, in each lane. Each operation on it writes an instruction."""

    def __init__(self, program: "Program", value: Any) -> None:
        self.program, self.value = program, value

    __add__ = __radd__ = _operation("fadd")
    __mul__ = __rmul__ = _operation("fmul")
    __sub__, __rsub__ = _operation("fsub"), _operation("fsub", swapped=True)
    __truediv__, __rtruediv__ = _operation("fdiv"), _operation("fdiv", swapped=True)
    __lt__, __le__, __gt__, __ge__ = _operation("<"), _operation("<="), _operation("<", True), _operation("<=", True)
    __and__, __or__ = _operation("and_"), _operation("or_")

    def __invert__(self) -> "Vector":
        return Vector(self.program, self.program.builder.not_(self.value))

    def __abs__(self) -> "Vector":
        return self._intrinsic("fabs")

    def sqrt(self) -> "Vector":
        return self._intrinsic("sqrt")

    def _intrinsic(self, name: str) -> "Vector":
        module, name = self.program.module, f"llvm.{name}.v{LANES}f64"
        function = module.globals.get(name) or ir.Function(module, ir.FunctionType(_FLOATS, [_FLOATS]), name)
        return Vector(self.program, self.program.builder.call(function, [self.value]))

    def choose(self, then: "Vector | float", otherwise: "Vector | float") -> "Vector":
        values = (self.program.lift(each).value for each in (then, otherwise))
        return Vector(self.program, self.program.builder.select(self.value, *values))

    def at_least(self, other: "Vector | float") -> "Vector":
        return (self < other).choose(other, self)

    def anywhere(self) -> Any:
        """Whether a comparison holds in any lane, as a branch takes it."""
        builder, bits = self.program.builder, ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(self.value, bits), bits(0))

    def _bits(self, *operations: tuple[str, int]) -> "Vector":
        builder = self.program.builder
        words = builder.bitcast(self.value, _WORDS)
        for name, operand in operations:
            words = getattr(builder, name)(words, _WORDS([operand] * LANES))
        return Vector(self.program, builder.bitcast(words, _FLOATS))

    def exp(self) -> "Vector":
        """2^k e^r, with |r| small enough for Taylor's series. It is 0 where the result would be subnormal."""
        shifted = self * (1 / math.log(2)) + _ROUNDER
        whole = shifted - _ROUNDER
        series = _polynomial(self - whole * _LN2[0] - whole * _LN2[1], [1 / math.factorial(n) for n in range(14)])
        value = series * shifted._bits(("add", 1023), ("shl", 52))
        return (self < -708.0).choose(0.0, (self > 709.0).choose(math.inf, value))

    def log(self) -> "Vector":
        """k log 2 + log m, with m near 1, by the series of artanh. A subnormal number counts as zero."""
        whole = (self * math.sqrt(2))._bits(("lshr", 52), ("or_", 0x433 << 52)) - (2.0**52 + 1023)
        near = self * (_ROUNDER - whole)._bits(("add", 1023), ("shl", 52))
        ratio = (near - 1.0) / (near + 1.0)
        series = ratio * _polynomial(ratio * ratio, [2 / (2 * n + 1) for n in range(11)])
        value = whole * _LN2[0] + (series + whole * _LN2[1])
        small = (self >= 0.0).choose(-math.inf, math.nan)
        return (self > 2.0**-1022).choose((self < 2.0**1022).choose(value, math.inf), small)

    def power(self, exponent: int) -> "Vector":
        if exponent < 0:
            return 1.0 / self.power(-exponent)
        if exponent == 1:
            return self
        half = self.power(exponent // 2)
        return half * half * self if exponent % 2 else half * half


def _polynomial(at: Vector, coefficients: Sequence["Vector | float"]) -> Vector:
    """By Estrin's scheme, whose products need not wait for each other."""
    pairs = [at * high + low for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)]
    rest = [*pairs, *coefficients[2 * len(pairs) :]]
    return pairs[0] if len(rest) == 1 else _polynomial(at * at, rest)


class Program:
    """Functions of pointers to vectors, written one after the other. The last is the one that kernels `evaluate`."""

    def __init__(self) -> None:
        self.module = ir.Module()
        self.module.triple = binding.get_process_triple()

    def begin(self, name: str, pointers: int) -> Any:
        self.function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), [_POINTER] * pointers), name)
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        return self.function

    def lift(self, value: Vector | float) -> Vector:
        return value if isinstance(value, Vector) else Vector(self, _FLOATS([float(value)] * LANES))

    def place(self, pointer: Any, index: int) -> Any:
        return self.builder.gep(pointer, [ir.IntType(64)(index)])

    def load(self, pointer: Any, index: int) -> Vector:
        return Vector(self, self.builder.load(self.place(pointer, index), align=8))

    def store(self, pointer: Any, index: int, value: Vector) -> None:
        self.builder.store(value.value, self.place(pointer, index), align=8)

    def expressions(self, name: str, inputs: Sequence[Expression], outputs: Sequence[Expression]) -> Any:
        """A function of the outputs' place and the inputs'. Raises NotImplementedError for what has no vector form."""
        function = self.begin(name, 2)
        known = _Translation(self, {symbol: index for index, symbol in enumerate(inputs)})
        for index, value in enumerate([known[each] for each in outputs]):
            self.store(function.args[0], index, value)
        self.builder.ret_void()
        return function

    def compiled(self) -> Address:
        """It lasts as long as this program does."""
        target = binding.Target.from_triple(self.module.triple)
        machine = target.create_target_machine(binding.get_host_cpu_name(), _host_features(), opt=2, jit=True)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(str(self.module)), machine)
        self._engine.finalize_object()
        address = self._engine.get_function_address(self.function.name)
        del self.module, self.function, self.builder
        return address, 0


class _Translation(dict[Expression, Vector]):
    """The vector of each expression, written when it is first asked for."""

    def __init__(self, program: Program, places: Mapping[Expression, int]) -> None:
        self.program, self.places = program, places

    def __missing__(self, part: Expression) -> Vector:
        self[part] = self._written(part)
        return self[part]

    def _written(self, part: Expression) -> Vector:
        kind, program = type(part).__name__, self.program
        if part in self.places:
            return program.load(program.function.args[1], self.places[part])
        if kind in ("BooleanTrue", "BooleanFalse"):
            return program.lift(kind == "BooleanTrue") > 0.0
        if part.is_Number or not part.args:
            return program.lift(float(part))
        if part.is_Pow:
            return self._power(*part.args)
        first, *others = arguments = [self[each] for each in part.args]
        match kind:
            case "Add" | "Mul" | "And" | "Or":
                return _paired(getattr(operator, f"__{kind.lower()}__"), arguments)
            case "Max":
                return functools.reduce(Vector.at_least, arguments)
            case "Piecewise":
                pieces = list(zip(arguments[::2], arguments[1::2], strict=True))[::-1]
                return functools.reduce(lambda rest, piece: piece[1].choose(piece[0], rest), pieces[1:], pieces[0][0])
            case "Not":
                return ~first
            case "Abs":
                return abs(first)
            case "log":
                return first.log()
            case "sign":
                return (first > 0.0).choose(1.0, (first < 0.0).choose(-1.0, 0.0))
        if kind not in _RELATIONS:
            raise NotImplementedError(kind)
        return _operation(_RELATIONS[kind])(first, others[0])

    def _power(self, base: Expression, exponent: Expression) -> Vector:
        """A negative base gives NaN unless the exponent is a small whole number as written."""
        if base == symengine.E:
            return self[exponent].exp()
        if exponent.is_Number and (2 * float(exponent)).is_integer() and 0 < abs(float(exponent)) <= _HIGHEST_PRODUCT:
            halves = int(2 * float(exponent))
            return self[base].sqrt().power(halves) if halves % 2 else self[base].power(halves // 2)
        return (self[exponent] * self[base].log()).exp()


def _paired(join: Callable[[Vector, Vector], Vector], values: list[Vector]) -> Vector:
    """Joined as a tree, whose branches need not wait for each other."""
    half = len(values) // 2
    return join(_paired(join, values[:half]), _paired(join, values[half:])) if half else values[0]
