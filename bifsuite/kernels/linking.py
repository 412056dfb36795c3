"""A compiler for the parts of kernels, which are only ever linked into them.

Left to itself, Numba optimises each function with all that it calls and emits machine code for it, at every level of a
chain of calls. Skipping that for parts saves a third of the first run. Should a later Numba rename the methods
overridden here, parts are compiled in the usual way.
"""

from typing import Any

from numba.core import codegen, compiler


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


class PartCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        if library is None and hasattr(_PartLibrary, "_get_module_for_linking"):
            library = _PartLibrary(target.codegen(), "part")
        super().__init__(typing, target, library, *rest)
