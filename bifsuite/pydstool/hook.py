"""Runs the unmodified PyDSTool 0.91 on Python 3.11 and later, NumPy 2 and current SciPy.

PyDSTool imports names that these have since removed. Its modules, and no others, are loaded with their own
`__builtins__`, whose `__import__` hands out stand-ins that have those names. NumPy and SciPy are not touched.

What needs a compiler (the Dopri and Radau integrators, and PyCont's limit cycles through AUTO) stays unavailable:
PyDSTool builds it with `numpy.distutils`, which is gone.
"""

import builtins
import contextlib
import importlib
import sys
import sysconfig
import token
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any, NoReturn

import numpy as np
import scipy
import scipy.optimize
import scipy.special

from bifsuite.pydstool.syntax import RULE_NAMES, expr
from bifsuite.quiet import ignoring_warnings

_NUMPY_ALIASES = {
    "Inf": np.inf,
    "Infinity": np.inf,
    "infty": np.inf,
    "NaN": np.nan,
    "alltrue": np.all,
    "sometrue": np.any,
    "product": np.prod,
    "mat": np.asmatrix,
    "float_": np.float64,
    "complex_": np.complex128,
    "int0": np.intp,
}
_REMOVED_SPECIAL = ("btdtr", "btdtri", "lpn", "lpmn", "lqn", "sph_harm")


@cache
def imported() -> ModuleType:
    """The PyDSTool package. The first call takes a second or two."""
    sys.meta_path.insert(0, _Finder())
    with ignoring_warnings():  # of deprecations in code that the user cannot change
        return importlib.import_module("PyDSTool")


def _stand_in(name: str, *real: ModuleType, **extra: object) -> ModuleType:
    """A module with the `extra` names, and otherwise those of the first real module that has them."""

    def look_up(attribute: str) -> Any:
        for module in real:
            if hasattr(module, attribute):
                return getattr(module, attribute)
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

    stand_in = ModuleType(name)
    vars(stand_in).update(extra, __getattr__=look_up)
    return stand_in


def _unavailable(reason: str) -> Callable[..., NoReturn]:
    def refuse(*arguments: object, **keywords: object) -> NoReturn:
        raise NotImplementedError(reason)

    return refuse


def _array(*arguments: Any, copy: bool = True, **keywords: Any) -> Any:
    """`numpy.array` with the old meaning of copy=False: copy only if need be."""
    return np.array(*arguments, copy=True, **keywords) if copy else np.asarray(*arguments, **keywords)


def _zeros(shape: Any, dtype: Any = float, **keywords: Any) -> Any:
    """PyDSTool differentiates in a table of single precision, whose arithmetic NumPy 1 did in double."""
    return np.zeros(shape, float if isinstance(dtype, str) and dtype == "f" else dtype, **keywords)


def _stand_ins() -> dict[str, ModuleType]:
    # NumPy 1 kept max, min, abs, round and the like out of `import *`, and PyDSTool counts on the built-in ones.
    exported = sorted(set(np.__all__) - set(dir(builtins)) | {"any", "all", "sum", *_NUMPY_ALIASES})
    numpy = _stand_in("numpy", np, **_NUMPY_ALIASES, array=_array, zeros=_zeros, int=int, float=float, complex=complex)
    vars(numpy)["__all__"] = exported
    removed = _unavailable("SciPy has removed this function")
    lost = {name: removed for name in _REMOVED_SPECIAL if not hasattr(scipy.special, name)}
    special = _stand_in("scipy.special", scipy.special, **lost)
    solvers = scipy.optimize
    optimize = _stand_in("scipy.optimize", solvers, minpack=solvers, zeros=solvers, optimize=solvers)
    no_compiler = _unavailable(
        "PyDSTool cannot compile C on this Python; use Vode_ODEsystem, and bifsuite.analyze for limit cycles"
    )
    distutils = _stand_in(
        "distutils",
        setup=no_compiler,
        Extension=no_compiler,
        get_platform=sysconfig.get_platform,
        get_python_inc=lambda: sysconfig.get_path("include"),
        misc_util=_stand_in("misc_util", get_shared_lib_extension=lambda: ".so"),
    )
    return {
        "numpy": numpy,
        "scipy": _stand_in("scipy", scipy, numpy, who=removed, special=special, optimize=optimize),
        "scipy.optimize": optimize,
        "distutils": distutils,
        "parser": _stand_in("parser", expr=expr, STType=type("STType", (), {})),
        "symbol": _stand_in("symbol", sym_name=RULE_NAMES),
        "token": _stand_in("token", token, tok_name=dict(token.tok_name)),  # a copy, as PyDSTool writes into it
    }


_STAND_INS = _stand_ins()


def _import(
    name: str,
    globals: Mapping[str, object] | None = None,
    locals: Mapping[str, object] | None = None,
    fromlist: Sequence[str] = (),
    level: int = 0,
) -> ModuleType:
    if level > 0:
        return builtins.__import__(name, globals, locals, fromlist, level)
    if "distutils" in name.split("."):
        return _STAND_INS["distutils"]
    if name in _STAND_INS and (fromlist or "." not in name):
        return _STAND_INS[name]
    module = builtins.__import__(name, globals, locals, fromlist, level)
    return _STAND_INS.get(module.__name__, module)


def _repr(value: object) -> str:
    """PyDSTool pastes the repr of numbers into code, and NumPy 2 writes np.float64(1.0)."""
    return str(value) if isinstance(value, np.number) else repr(value)


def _exec(code: str, *namespaces: Any) -> None:
    """Since Python 3.13, `locals()` no longer shows what a bare `exec` defined, unless it is given the frame's own."""
    caller = sys._getframe(1)
    exec(code, *(namespaces or (caller.f_globals, caller.f_locals)))


_MUTED = ContextVar("muted", default=False)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """PyDSTool neither prints nor warns in this thread. Redirecting the output would silence the others too."""
    before = _MUTED.set(True)
    try:
        with ignoring_warnings():
            yield
    finally:
        _MUTED.reset(before)


def _print(*values: object, **options: Any) -> None:
    if not _MUTED.get() or options.get("file") not in (None, sys.stdout):
        print(*values, **options)


_BUILTINS = {**vars(builtins), "__import__": _import, "repr": _repr, "print": _print}
if sys.version_info >= (3, 13):
    _BUILTINS["exec"] = _exec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = _BUILTINS
        super().exec_module(module)

    def get_code(self, fullname: str) -> CodeType | None:
        with ignoring_warnings():  # of invalid escapes in its strings
            return super().get_code(fullname)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.partition(".")[0] == "PyDSTool" else None
        if spec and spec.origin and spec.origin.endswith(".py"):
            spec.loader = _Loader(name, spec.origin)
        return spec
