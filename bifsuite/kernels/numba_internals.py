"""Every use of Numba's private parts. They only save time: where they fail, `PUBLIC` compiles the same kernels.

Left to itself, Numba unrolls and vectorises every loop, and optimises each function with all that it calls at every
level of a chain of calls. Loops here are a few turns long, so that the first makes them slower; and the parts of
kernels are only ever linked into them. Skipping both halves the first run. Kernels allocate nothing, so reference
counting is left out too, which halves both the compilation and the cost of a call.
"""

import contextlib
import functools
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
from llvmlite import binding
from numba.extending import register_jitable

VERSIONS = f"{numba.__version__}-{llvmlite.__version__}-{sys.implementation.cache_tag}"
# Given a kernel that is not loaded, and a test of whether it is in the cache: what to call instead, if anything.
StandIn = Callable[[Any, Callable[[], bool]], Callable[..., Any] | None]


class Recipe(NamedTuple):
    """How to compile."""

    name: str
    kernel_options: dict[str, Any]
    part_options: Callable[[bool], dict[str, Any]]  # given whether to inline
    add_cache: Callable[[Any, StandIn], Any]  # to a kernel

    def kernel(self, function: Callable[..., Any], folder: Path | None, stand_in: StandIn) -> Any:
        compiled = numba.njit(**self.kernel_options)(function)
        if folder and not numba.config.DISABLE_JIT:
            with contextlib.suppress(OSError, RuntimeError), _caching_in(folder / self.name):
                compiled = self.add_cache(compiled, stand_in)
        return compiled

    def callback(self, function: Any, signature: Any, folder: Path | None) -> Any:
        """A C function, compiled at once."""
        if folder:
            with contextlib.suppress(Exception), _caching_in(folder / self.name):  # the cache may be damaged
                return numba.cfunc(signature, cache=True, **_OPTIONS)(function)
        return numba.cfunc(signature, **_OPTIONS)(function)


@contextlib.contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Numba reads its cache folder from a global, once, when the cache is made.

    Raises OSError if the folder cannot be written. Numba would turn to one of its own, with kernels of any version.
    """
    _check_writable(folder)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


@functools.cache
def _check_writable(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


_OPTIONS = {"error_model": "numpy"}
PUBLIC = Recipe(
    "public", _OPTIONS, lambda _: _OPTIONS, lambda compiled, _: numba.njit(**_OPTIONS, cache=True)(compiled.py_func)
)


def best_recipe(folder: Path | None) -> Recipe:
    """The private one if it passes a trial. A file in `folder` remembers that it did, with these versions."""
    passed = folder and folder / VERSIONS
    with contextlib.suppress(Exception):
        recipe = _private_recipe()
        if not numba.config.DISABLE_JIT and ((passed and os.path.exists(passed)) or _passes_trial(recipe)):
            with contextlib.suppress(OSError):
                if passed and not passed.exists():
                    passed.parent.mkdir(parents=True, exist_ok=True)
                    passed.touch()
            return recipe
    return PUBLIC


def before_compiling(tell: Callable[[Callable[..., Any]], None]) -> None:
    """Have `tell` called with each function that Numba starts to compile, other than for the sake of another."""
    with contextlib.suppress(Exception):
        from numba.core import event

        class Listener(event.Listener):  # type: ignore[misc]
            depth = 0  # Numba compiles in one thread at a time

            def on_start(self, started: Any) -> None:
                self.depth += 1
                if self.depth == 1:
                    with contextlib.suppress(Exception):
                        tell(started.data["dispatcher"].py_func)

            def on_end(self, _: Any) -> None:
                self.depth -= 1

        event.register("numba:compile", Listener())


def entry_point(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    """The version of a kernel that has run on these arguments, without Numba's check of types; or else the kernel."""
    with contextlib.suppress(Exception):
        return compiled.overloads[tuple(map(numba.typeof, arguments))].entry_point
    return compiled


def _private_recipe() -> Recipe:
    from numba.core import caching, codegen, compiler

    class KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            if not (hasattr(self._codegen, "_pass_builder") and hasattr(self._codegen, "_tm")):
                super()._optimize_final_module()
                return
            tuning = binding.create_pipeline_tuning_options(speed_level=2)
            tuning.loop_unrolling = tuning.loop_interleaving = False
            tuning.loop_vectorization = tuning.slp_vectorization = False
            builder = binding.create_pass_builder(self._codegen._tm, tuning)
            builder.getModulePassManager().run(self._final_module, builder)

    class PartLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True
            if self._get_module_for_linking() is not self._final_module:
                for function in self._final_module.functions:
                    if not function.is_declaration:
                        function.linkage = "available_externally"
            super()._finalize_final_module()

    class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
        def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
            if library is None:
                library = KernelLibrary(target.codegen(), "kernel")
                library.enable_object_caching()
            super().__init__(typing, target, library, *rest)

    class PartCompiler(KernelCompiler):
        def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
            super().__init__(typing, target, library or PartLibrary(target.codegen(), "part"), *rest)

    class ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
        """A damaged or unwritable cache costs time only."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                return super().load_overload(signature, context)
            except Exception:
                with contextlib.suppress(OSError):
                    self.flush()
                return None

        def holds(self, arguments: tuple[Any, ...], context: Any) -> bool:
            with contextlib.suppress(Exception):
                key = self._index_key(tuple(map(numba.typeof, arguments)), context.codegen())
                return key in self._cache_file._load_index()
            return True  # so that loading is tried, which mends it

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(signature, compiled)

    def add_cache(compiled: Any, stand_in: StandIn) -> Any:
        compiled._cache = cache = ForgivingCache(compiled.py_func)
        load_or_compile = compiled._compile_for_args

        def choose(*arguments: Any) -> Any:
            """Numba asks this for something to call when no loaded version fits."""
            return stand_in(compiled, lambda: cache.holds(arguments, compiled.targetctx)) or load_or_compile(*arguments)

        compiled._compile_for_args = choose
        return compiled

    options = {**_OPTIONS, "_nrt": False, "no_cfunc_wrapper": True}
    return Recipe(
        "private",
        {**options, "forceinline": True, "pipeline_class": KernelCompiler},
        lambda inline: {**options, "forceinline": inline, "pipeline_class": PartCompiler},
        add_cache,
    )


def _passes_trial(recipe: Recipe) -> bool:
    """Compile a kernel with a part, store it, and load it again."""
    register_jitable(**recipe.part_options(False))(_trial_part)
    with tempfile.TemporaryDirectory() as folder:
        first, second = (recipe.kernel(_trial, Path(folder), lambda *_: None) for _ in range(2))
        return bool(first(3) == second(3) == entry_point(second, (3,))(3) == 10 and second.stats.cache_hits)


def _trial_part(number: int) -> int:
    return number * number


def _trial(number: int) -> int:
    return _trial_part(number) + 1
