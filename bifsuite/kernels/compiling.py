"""How kernels are compiled, cached, and given a model.

A kernel takes a model as the address of its machine code, so one compilation serves every model.
Kernels allocate nothing: the caller passes the work space. That lets Numba leave out reference counting,
which halves both the compilation and the cost of a call.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import caching
from numba.extending import intrinsic, overload, register_jitable

from bifsuite.arrays import Floats
from bifsuite.kernels.linking import KernelCompiler, PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Address = tuple[int, int]  # of a compiled function, and of the context it wants

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "forceinline": True}
_PART_OPTIONS = {**_OPTIONS, "pipeline_class": PartCompiler}
_Evaluate = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS, pipeline_class=KernelCompiler)(function)
    if not numba.config.DISABLE_JIT:
        _attach_cache(compiled, function)
    return cast(Function, compiled)


def is_cold(compiled: Any) -> bool:
    """Whether a kernel has a cache, and nothing in it yet."""
    cache = getattr(compiled, "_cache", None)
    with contextlib.suppress(Exception):
        return isinstance(cache, _ForgivingCache) and not cache._cache_file._load_index()
    return False


def unchecked(compiled: Function) -> Function:
    """A kernel that checks the types of its arguments on the first call only: checking a system costs more than a
    Newton solve. Later calls must pass the same types, with every array contiguous."""
    entry: list[Callable[..., Any]] = []

    @functools.wraps(compiled, updated=())
    def call(*arguments: Any) -> Any:
        if not entry:
            result = compiled(*arguments)
            versions = list(getattr(compiled, "overloads", {}).values())
            entry.append(versions[0].entry_point if len(versions) == 1 else compiled)
            return result
        return entry[0](*arguments)

    return cast(Function, call)


def part(function: Function) -> Function:
    """Compile into any kernel that calls this; from Python it runs as written."""
    return cast(Function, register_jitable(**_PART_OPTIONS)(function))


def implements(hook: Callable[..., Any], inline: bool = True) -> Callable[[Function], Function]:
    """Make the decorated function what `hook` means inside kernels."""

    def register(function: Function) -> Function:
        overload(hook, jit_options={**_PART_OPTIONS, "forceinline": inline}, strict=False)(lambda *_: function)
        return function

    return register


def evaluate(address: Address, inputs: Floats, outputs: Floats) -> None:
    """Run a model's machine code. Both arrays must be contiguous."""
    _Evaluate(address[0])(outputs.ctypes.data, inputs.ctypes.data, address[1])


def _typed_call(_: Any, *arguments: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        function = builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(function, [builder.inttoptr(value, pointer) for value in values[1:]])

    return numba.void(*arguments), generate


_call = intrinsic(
    lambda context, function, outputs, inputs, data: _typed_call(context, function, outputs, inputs, data)
)


@implements(evaluate)
def _evaluate(address: Address, inputs: Floats, outputs: Floats) -> None:
    _call(address[0], outputs.ctypes.data, inputs.ctypes.data, address[1])


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged or unwritable cache costs time only."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _announce()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce()


def _attach_cache(compiled: Any, function: Callable[..., Any]) -> None:
    # Numba reads its cache folder from a global, once, when the cache is made.
    usual = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_cache_root() / _fingerprint(function.__module__.rpartition(".")[2]))
        compiled._cache = _ForgivingCache(function)
    except (OSError, RuntimeError):
        compiled._cache = _NoCache()
    finally:
        numba.config.CACHE_DIR = usual


def _cache_root() -> Path:
    if chosen := os.environ.get("BIFSUITE_CACHE"):
        return Path(chosen)
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache") / "bifsuite"
    )


@functools.cache
def _fingerprint(module: str) -> str:
    """Of a kernel file and those it imports: Numba alone would miss a change in the latter."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from bifsuite\.kernels(?:\.| import )(\w+)", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_fingerprint, imported)]).encode()).hexdigest()[:16]


@functools.cache
def _announce() -> None:
    print("bifsuite: compiling the numerical kernels; later runs start at once.", file=sys.stderr, flush=True)
