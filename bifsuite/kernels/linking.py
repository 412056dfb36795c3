"""Numba's compiler, set up for a short first run. The parts of kernels are only ever linked into them.

Left to itself, Numba optimises each function with all that it calls and emits machine code for it, at every level of a
chain of calls. Skipping that for parts saves a third of the first run. Should a later Numba rename the methods
overridden here, parts are compiled in the usual way.
"""

from typing import Any

from numba.core import codegen, compiler, config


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
    """Loops here are a few turns long: vectorising them takes time to compile, and saves none."""

    def compile_extra(self, function: Any) -> Any:
        usual = config.LOOP_VECTORIZE, config.OPT  # Numba holds its compiler lock meanwhile
        config.LOOP_VECTORIZE, config.OPT = 0, type(config.OPT)(min(2, config.OPT))
        try:
            return super().compile_extra(function)
        finally:
            config.LOOP_VECTORIZE, config.OPT = usual


class PartCompiler(KernelCompiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        if library is None and hasattr(_PartLibrary, "_get_module_for_linking"):
            library = _PartLibrary(target.codegen(), "part")
        super().__init__(typing, target, library, *rest)
