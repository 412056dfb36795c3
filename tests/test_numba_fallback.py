"""Numba's private parts only save time: without them the kernels give the same numbers."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bifsuite

DAMAGE = {
    "a class is gone": "del numba.core.codegen.JITCodeLibrary",
    "a class cannot be subclassed": "numba.core.caching.FunctionCache.__init_subclass__ = classmethod(refuse)",
    "compiling with a subclass fails": """
class Changed(numba.core.compiler.Compiler):
    def __init__(self, *arguments):
        (super().__init__ if type(self) is Changed else refuse)(*arguments)
numba.core.compiler.Compiler = Changed
""",
    "an option is gone": "del numba.core.options.DefaultOptions._nrt, numba.core.cpu.CPUTargetOptions.__base__._nrt",
    "the cache is kept under another name": """
numba.core.dispatcher.Dispatcher._cache = property(
    lambda self: self._store,
    lambda self, cache: setattr(self, "_store", cache) if type(cache).__module__.startswith("numba") else None,
)
""",
}
START = """
import numba, numba.core.caching, numba.core.codegen, numba.core.compiler
def refuse(*arguments):
    raise TypeError("changed")
"""
# The machine code is that of (x y, x + y), which is (6, 5) at (2, 3).
JOB = """
import ctypes
import numpy as np
import symengine
from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import Address, evaluate, implements, kernel, part, direct
from bifsuite.kernels.linear import inner

def hook(value):
    raise NotImplementedError

@implements(hook, inline=False)
def _hook(value):
    return value + 100.0

@part
def square(value):
    return value * value

@direct
@kernel
def job(address: Address, inputs: Floats, outputs: Floats) -> float:
    evaluate(address, inputs, outputs)
    return hook(square(outputs[0])) + inner(inputs, outputs, inputs)

x, y = symengine.symbols("x y")
code = symengine.Lambdify([x, y], [x * y, x + y], backend="llvm")
function, context = code.as_ctypes()
address = ctypes.cast(function, ctypes.c_void_p).value, context.value
print(*(round(job(address, np.array([2.0, 3.0]), np.empty(2)), 9) for _ in range(2)))
try:
    job(address, np.arange(4.0)[::2], np.empty(2))
except TypeError:
    print("refused")
"""
ANSWER = round(6**2 + 100 + 2 * 6 / 2**2 + 3 * 5 / 3**2, 9)


def recipes_used(damage, cache):
    """The names of the folders in which the job's kernels were stored."""
    environment = {**os.environ, "BIFSUITE_CACHE": str(cache)}
    done = subprocess.run([sys.executable, "-c", START + damage + JOB], env=environment, capture_output=True, text=True)
    assert done.stdout == f"{ANSWER} {ANSWER}\nrefused\n", done.stderr
    return {file.relative_to(cache).parts[1] for file in cache.rglob("*.nbi")}


@pytest.mark.parametrize("damage", DAMAGE)
def test_public_numba_takes_over(damage, tmp_path):
    assert recipes_used(DAMAGE[damage], tmp_path) == {"public"}


def test_the_installed_numba_needs_no_fallback(tmp_path):
    """If this alone fails, the numbers are right and the first run is slower: adapt `numba_internals.py`."""
    assert recipes_used("", tmp_path) == {"private"}


def test_one_file_holds_all_use_of_private_numba():
    private = re.compile(
        r"numba\.(core|_)|from numba import .*\bcore\b|\._cache\b|\.overloads\b|\.entry_point\b|\b_nrt\b|pipeline_class"
    )
    sources = Path(bifsuite.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if private.search(path.read_text(encoding="utf-8"))] == ["numba_internals.py"]
