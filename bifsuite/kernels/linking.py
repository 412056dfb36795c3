"""Numba's compiler, set up for a short first run.

Left to itself, Numba unrolls and vectorises every loop, and optimises each function with all that it calls at every
level of a chain of calls. Loops here are a few turns long, so that the first makes them slower; and the parts of
kernels are only ever linked into them. Skipping both halves the first run. Where Numba lacks the methods that are
overridden here, it compiles in its usual way.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        if not (hasattr(self._codegen, "_pass_builder") and hasattr(self._codegen, "_tm")):
            super()._optimize_final_module()
            return
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.loop_vectorization = tuning.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _PartLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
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
            library = _KernelLibrary(target.codegen(), "kernel")
            library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class PartCompiler(KernelCompiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        if library is None and hasattr(_PartLibrary, "_get_module_for_linking"):
            library = _PartLibrary(target.codegen(), "part")
        super().__init__(typing, target, library, *rest)
