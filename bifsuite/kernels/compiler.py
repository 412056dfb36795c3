"""How kernels are compiled, cached, called, and given a model.

A kernel takes a model as the address of its machine code, so one compilation serves every model.
Kernels allocate nothing: the caller passes the work space.
"""

import ctypes
import functools
import hashlib
import inspect
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.kernels.interpreter import INTERPRETER
from bifsuite.kernels.numba_internals import VERSIONS, before_compiling, best_recipe, entry_point

Function = TypeVar("Function", bound=Callable[..., Any])
Address = tuple[int, int]  # of a compiled function, and of the context it wants

# It keeps the GIL, since SymEngine's uncompiled functions have one work space for all threads.
_Evaluate = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_DTYPES: dict[Any, str] = {Floats: "float64", Complexes: "complex128", Integers: "int64", Flags: "bool"}
# Where CPython's and NumPy's C interfaces put the fields of an object, a tuple, an array and a dtype, in bytes.
_HEAD, _ITEMS = object.__basicsize__, tuple.__basicsize__
_CLASS, _LENGTH, _RANK, _DTYPE, _FLAGS, _LETTERS = (_HEAD + offset for offset in (-8, 0, 8, 40, 48, 8))
_LAYOUT_FLAGS = 0x501  # writeable, aligned, C-contiguous
_QUIET = 2.0  # seconds after one message about compiling, in which there is no other

_field_types = functools.cache(get_type_hints)


def _cache_folder(*modules: str) -> Path | None:
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    try:
        root = os.environ.get("BIFSUITE_CACHE") or Path(shared or Path.home() / ".cache", "bifsuite")
        return Path(root, _digest(*map(_fingerprint, modules))).absolute()
    except (OSError, RuntimeError):  # no source to read, or no home
        return None


@functools.cache
def _fingerprint(module: str) -> str:
    """Of a kernel file, those it imports, and the tolerances: Numba alone would miss a change in any but the first."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from bifsuite\.kernels(?:\.| import )(\w+)", source, re.MULTILINE)
    tolerances = Path(__file__).parents[1] / "tolerances.py"
    constants = tolerances.read_text(encoding="utf-8") if tolerances.exists() else ""
    return _digest(source, constants, *map(_fingerprint, imported))


def _digest(*texts: str) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:16]


@functools.cache
def whole_cache_file() -> Path | None:
    """A name in the cache for all of today's kernels together, under these versions of Numba and Python."""
    folder = _cache_folder(*sorted(path.stem for path in Path(__file__).parent.glob("*.py")))
    return folder and folder.with_name(f"{folder.name}-{_digest(VERSIONS)}")


class _Herald:
    """Says what is being compiled, unless it has only just spoken."""

    _quiet_until = 0.0

    def __call__(self, function: Callable[..., Any]) -> None:
        package, _, module = function.__module__.rpartition(".")
        if package == __package__ and time.monotonic() >= self._quiet_until:
            news = f"bifsuite: compiling the numerical kernels ({module}); later runs start at once."
            print(news, file=sys.stderr, flush=True)
            self._quiet_until = time.monotonic() + _QUIET


_RECIPE = best_recipe(_cache_folder("numba_internals"))
before_compiling(_Herald())


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the result on disk."""
    folder = _cache_folder(function.__module__.rpartition(".")[2])
    return cast(Function, _RECIPE.kernel(function, folder, INTERPRETER.stand_in))


def part(function: Function) -> Function:
    """Compile into any kernel that calls this; from Python it runs as written."""
    return cast(Function, register_jitable(**_RECIPE.part_options(True))(function))


def subroutine(function: Function) -> Function:
    """A `part` that is too long to be copied into each of its callers."""
    return cast(Function, register_jitable(**_RECIPE.part_options(False))(function))


@functools.cache
def machine_code(function: Callable[[Any, Any, Any], None]) -> Any:
    """Compile a function of three pointers as `evaluate` takes them: the outputs, the inputs and a context."""
    signature, folder = numba.void(*[numba.types.voidptr] * 3), _cache_folder(function.__module__.rpartition(".")[2])
    return _RECIPE.callback(function, signature, folder)


def implements(hook: Callable[..., Any], inline: bool = True) -> Callable[[Function], Function]:
    """Make the decorated function what `hook` means inside kernels."""

    def register(function: Function) -> Function:
        overload(hook, jit_options=dict(_RECIPE.part_options(inline)), strict=False)(lambda *_: function)
        return function

    return register


def evaluate(address: Address, inputs: Floats, outputs: Floats) -> None:
    """Run a model's machine code. Both arrays must be contiguous."""
    INTERPRETER.check()
    _Evaluate(address[0])(outputs.ctypes.data, inputs.ctypes.data, address[1])


def _jump(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
    pointer = ir.IntType(8).as_pointer()
    function = builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
    builder.call(function, [builder.inttoptr(value, pointer) for value in values[1:]])


_call = intrinsic(lambda _, code, outputs, inputs, data: (numba.void(code, outputs, inputs, data), _jump))


@implements(evaluate)
def _evaluate(address: Address, inputs: Floats, outputs: Floats) -> None:
    _call(address[0], outputs.ctypes.data, inputs.ctypes.data, address[1])


def direct(compiled: Function) -> Function:
    """A kernel with a quick check of its arguments in place of Numba's, which costs more than a Newton solve.

    Every array, also within tuples, must be contiguous, of the annotated type, and of the rank that it had on the first
    call. Otherwise the call raises TypeError before anything is written.
    """
    parameters = [(name, entry.annotation) for name, entry in inspect.signature(compiled).parameters.items()]
    ranks: dict[str, int] = {}
    known: tuple[Any, Any, Any] = (lambda *_: False), None, None

    def check_in_full(arguments: tuple[Any, ...]) -> Any:
        nonlocal known
        rows, found = [(0, 0, 0, 0, 0)], dict(ranks)
        _describe(arguments, parameters, compiled.__name__, rows, found)
        try:
            result = compiled(*arguments)
        except numba.TypingError as error:
            raise TypeError(f"{compiled.__name__} cannot take these arguments; is an array's rank wrong?") from error
        ranks.update(found)
        pattern = np.array(rows, dtype=np.int64)
        if getattr(compiled, "signatures", True) and _fits(id(arguments), pattern):  # else it ran as Python
            known = entry_point(_fits, (id(arguments), pattern)), pattern, entry_point(compiled, arguments)
        return result

    @functools.wraps(compiled, updated=())
    def call(*arguments: Any) -> Any:
        fits, pattern, entry = known
        return entry(*arguments) if fits(id(arguments), pattern) else check_in_full(arguments)

    return cast(Function, call)


def _describe(values: tuple[Any, ...], fields: Any, owner: str, rows: list[Any], ranks: dict[str, int]) -> None:
    """Check a tuple against its names and annotations, and add to `rows` what `_fits` needs to know another like it.

    The last of `rows` must be the one that reads the tuple's address.
    """

    def expect(source: int, offset: int, mask: int = 0, word: int = 0) -> int:
        rows.append((source, offset, mask, word & mask, 0))
        return len(rows) - 1

    whole = len(rows) - 1
    expect(whole, _CLASS, -1, id(type(values)))
    expect(whole, _LENGTH, -1, len(values))
    for index, (value, (field, annotation)) in enumerate(zip(values, fields, strict=False)):
        name, place = f"{owner}.{field}", _ITEMS + 8 * index
        if dtype := _DTYPES.get(annotation):
            if not (isinstance(value, np.ndarray) and value.dtype == dtype):
                raise TypeError(f"{name} must be an array of {dtype}, not {getattr(value, 'dtype', type(value))}")
            if not (value.flags.c_contiguous and value.flags.aligned):
                raise TypeError(f"{name} must be contiguous, not a strided or transposed view")
            if ranks.setdefault(name, value.ndim) != value.ndim:
                raise TypeError(f"{name} must have rank {ranks[name]}, as on the first call, not {value.ndim}")
            array, letters = expect(whole, place), value.dtype.kind + value.dtype.char + value.dtype.byteorder
            expect(array, _CLASS, -1, id(type(value)))
            expect(array, _RANK, 0xFFFFFFFF, value.ndim)
            expect(array, _FLAGS, _LAYOUT_FLAGS, value.flags.num)
            expect(expect(array, _DTYPE), _LETTERS, 0xFFFFFF, int.from_bytes(letters.encode(), "little"))
        elif isinstance(value, np.ndarray):
            raise TypeError(f"{name} is an array, but is not annotated as one")
        elif isinstance(value, tuple):
            expect(whole, place)
            inner = _field_types(type(value)) or dict.fromkeys(map(str, range(len(value))))
            _describe(value, inner.items(), name, rows, ranks)
        elif annotation is float and not isinstance(value, float):  # a version for integers would round a later float
            expect(expect(whole, place), _CLASS, -1, id(type(value)))


def _word_at(address: int) -> int:
    return ctypes.c_int64.from_address(int(address)).value


def _load(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return builder.load(builder.inttoptr(values[0], ir.IntType(64).as_pointer()))


_read = intrinsic(lambda _, address: (numba.int64(address), _load))
implements(_word_at)(lambda address: _read(address))


@kernel
def _fits(address: int, pattern: Integers) -> bool:
    """Whether the object at this address is like the one that `_describe` saw.

    A row reads the word at an offset from the word of an earlier row, compares it under a mask, and keeps it in the
    last column. An object's class is compared before anything else is read from it.
    """
    pattern[0, 4] = address
    for row in range(1, len(pattern)):
        word = pattern[row, 4] = _word_at(pattern[pattern[row, 0], 4] + pattern[row, 1])
        if word & pattern[row, 2] != pattern[row, 3]:
            return False
    return True
