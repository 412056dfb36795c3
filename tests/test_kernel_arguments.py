"""The quick way of calling a kernel refuses every array that the kernel would misread, and writes nothing then."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
from tiers import quick

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.kernels import compiler
from bifsuite.kernels.compiler import direct, kernel

pytestmark = quick


class Inner(NamedTuple):
    matrix: Floats
    order: Integers


class Outer(NamedTuple):
    factor: float
    inner: Inner
    kept: Flags


@kernel
def multiply(outer: Outer, vector: Floats, result: Floats) -> None:
    matrix, order = outer.inner
    for row in range(2):
        if outer.kept[row]:
            result[order[row]] = outer.factor * (matrix[row, 0] * vector[0] + matrix[row, 1] * vector[1])


def arrays():
    return {
        "matrix": np.array([[1.0, 2.0], [3.0, 4.0]]),
        "order": np.array([1, 0], dtype=np.int64),
        "kept": np.array([True, True]),
        "vector": np.array([5.0, 6.0]),
        "result": np.zeros(2),
    }


def product(call, given, factor=0.5):
    call(Outer(factor, Inner(given["matrix"], given["order"]), given["kept"]), given["vector"], given["result"])
    return given["result"].tolist()


HALF = [19.5, 8.5]  # of 3*5 + 4*6 and 1*5 + 2*6
LAYOUTS = {
    "strided": (lambda array: np.repeat(array, 2, axis=-1)[..., ::2], "be contiguous"),
    "reversed": (lambda array: array[::-1], "be contiguous"),
    "broadcast": (lambda array: np.broadcast_to(array[0], array.shape), "be contiguous"),
    "float32": (lambda array: array.astype(np.float32), "be an array of"),
    "same width": (lambda array: array.astype({"f": "i8", "i": "f8", "b": "i1"}[array.dtype.kind]), "be an array of"),
    "list": (lambda array: array.tolist(), "be an array of"),
}


@pytest.mark.parametrize("first", [True, False], ids=["first call", "later call"])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", arrays())
def test_a_wrong_layout_or_type_is_refused_by_name(name, layout, first):
    call, given, (change, complaint) = direct(multiply), arrays(), LAYOUTS[layout]
    assert first or product(call, arrays()) == HALF
    given[name] = change(given[name])
    with pytest.raises(TypeError, match=rf"multiply\..*{name} must {complaint}"):
        product(call, given)
    assert not np.any(given["result"])
    assert product(call, arrays()) == HALF


@pytest.mark.parametrize("first", [True, False], ids=["first call", "later call"])
@pytest.mark.parametrize(
    "matrix",
    [
        arrays()["matrix"].T,
        arrays()["matrix"].astype(np.dtype(float).newbyteorder()),
        np.frombuffer(bytearray(33), offset=1).reshape(2, 2),
        np.ones(4),
        np.ones((2, 2, 2)),
    ],
    ids=["transposed", "byte-swapped", "unaligned", "rank 1", "rank 3"],
)
def test_a_matrix_that_would_be_misread(matrix, first):
    call = direct(multiply)
    assert first or product(call, arrays()) == HALF
    with pytest.raises(TypeError, match="multiply"):
        product(call, {**arrays(), "matrix": matrix})
    assert product(call, arrays()) == HALF


@pytest.mark.parametrize("name", arrays())
def test_the_first_call_fixes_each_rank(name):
    call, given = direct(multiply), arrays()
    assert product(call, given) == HALF
    with pytest.raises(TypeError, match=f"{name} must have rank {given[name].ndim}"):
        product(call, {**given, name: given[name][None]})


def test_an_array_reshaped_in_place_inside_the_same_tuple():
    call, given = direct(multiply), arrays()
    arguments = Outer(0.5, Inner(given["matrix"], given["order"]), given["kept"]), given["vector"], given["result"]
    call(*arguments)
    given["matrix"].resize(4, refcheck=False)
    with pytest.raises(TypeError, match="matrix must have rank 2"):
        call(*arguments)


def test_a_read_only_array_is_read_and_never_written():
    call, given = direct(multiply), arrays()
    assert product(call, arrays()) == HALF
    given["vector"].flags.writeable = False
    assert product(call, given) == HALF
    given["result"].flags.writeable = False
    with pytest.raises(TypeError, match="multiply cannot take"):
        product(call, given, factor=2.0)
    assert given["result"].tolist() == HALF


def test_an_integer_on_the_first_call_does_not_round_a_later_float():
    call = direct(multiply)
    assert product(call, arrays(), factor=2) == [78, 34]
    assert product(call, arrays()) == HALF


def test_sound_arrays_take_the_quick_way(monkeypatch):
    call = direct(multiply)
    assert product(call, arrays()) == HALF
    monkeypatch.delattr(compiler, "_describe")
    assert product(call, pickle.loads(pickle.dumps(arrays())), factor=np.float64(0.5)) == HALF
    assert product(call, {**arrays(), "vector": np.arange(9.0)[5:7], "kept": np.array([True, False])}) == [0, 8.5]
