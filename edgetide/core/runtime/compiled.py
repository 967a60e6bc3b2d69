"""Numba's compile options, LLVM intrinsics and array growth, shared by all kernels.

Kernels do no reference counting on their arrays, so they cannot allocate: the caller hands them every
array, grown beforehand with `grown`. On union-find over two million vertices, unsigned indices and
branch-free first steps took an edge from 28 ns to 17 ns. Kernels copy records field by field, because
Numba copies a whole record a byte at a time.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

# A host may have replaced `print`, as PyFlink's worker does. Numba then fails to load, unless it finds
# the new one in the module that defined it.
vars(sys.modules[print.__module__]).setdefault(print.__name__, print)

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from edgetide.core.runtime.huge_pages import huge_zeros
from edgetide.core.runtime.kernel_cache import cached_njit

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

AHEAD = 32
"""How many items ahead of its work a loop prefetches. From 16 to 64 measures much the same."""

LINE = 8
"""The number of int64 words in a cache line."""

LANES = 16
"""The number of uint32 words that `matches` compares at once."""

unsigned: Callable[[Any], int] = numba.uint32
"""Casts an index to unsigned, so that Numba skips its test for negative indices."""

signed: Callable[[Any], int] = numba.int64
"""Casts to int64. Numba would turn arithmetic on a signed and an unsigned integer into a float."""

_OPTIONS: dict[str, object] = {"error_model": "numpy"}
with suppress(AttributeError):  # a private option, without which kernels count references and are slower
    if numba.core.cpu.CPUTargetOptions._nrt:
        _OPTIONS["_nrt"] = False


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It is cached on disk and releases the GIL."""
    return cached_njit(function, nogil=True, **_OPTIONS)


def inlined(function: Function) -> Function:
    """Compiles a function that only kernels call, and inlines it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def called(function: Function) -> Function:
    """Compiles a function that only kernels call, and that is too long to inline."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        word = cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(call, [pointer, word(0), word(3), word(1)])  # a read, kept in all caches, of data
        return context.get_dummy_value()

    return types.void(array, index), generate


def _load_word(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(pointer, ir.IntType(64).as_pointer()), align=1)

    return types.int64(array, index), generate


def _leading_zeros(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


def _xor_line(_: Any, array: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        line = ir.VectorType(ir.IntType(64), LINE).as_pointer()
        to, of = (builder.bitcast(builder.gep(data, [index]), line) for index in arguments[1:])
        builder.store(builder.xor(builder.load(to, align=8), builder.load(of, align=8)), to, align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), generate


def _xor_pair(_: Any, array: Any, index: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = ir.VectorType(ir.IntType(64), 2)
        value = pair(ir.Undefined)
        for lane in range(2):
            value = builder.insert_element(value, arguments[2 + lane], cgutils.int32_t(lane))
        place = builder.bitcast(_address(context, builder, signature, arguments), pair.as_pointer())
        builder.store(builder.xor(builder.load(place, align=8), value), place, align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64, types.int64), generate


def _matches(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        words = ir.VectorType(cgutils.int32_t, LANES)
        held = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), words.as_pointer()), align=4)
        first = builder.insert_element(words(ir.Undefined), arguments[2], cgutils.int32_t(0))
        equal = builder.icmp_unsigned("==", held, builder.shuffle_vector(first, first, words(None)))
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(array, types.int64, types.uint32), generate


def _trailing_zeros(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


matches: Callable[[Array, int, int], int] = intrinsic(_matches)
"""Returns a mask with bit i set if `array[index + i] == value`, for 16 uint32 words. All 16 must exist."""

trailing_zeros: Callable[[int], int] = intrinsic(_trailing_zeros)
"""Counts the trailing zero bits, which are 64 for 0."""

xor_pair: Callable[[Array, int, int, int], None] = intrinsic(_xor_pair)
"""XORs two words into `array.flat[index]` and the next word, in one instruction."""

leading_zeros: Callable[[int], int] = intrinsic(_leading_zeros)
_xor_line_at: Callable[[Array, int, int], None] = intrinsic(_xor_line)

prefetch: Callable[[Array, Any], None] = intrinsic(_prefetch)
"""Starts loading `array[index]` into the CPU cache. An index out of range is harmless."""

load_word: Callable[[Array, Any], int] = intrinsic(_load_word)
"""Reads the eight bytes from `array[index]` on as one integer. All eight must exist."""


@inlined
def xor_row(rows: Array, target: int, source: int) -> None:
    """`rows[target] ^= rows[source]`, for rows of whole cache lines, in vector instructions."""
    words = rows.shape[1]
    for word in range(0, words, LINE):
        _xor_line_at(rows, target * words + word, source * words + word)


@inlined
def mix(value: int) -> int:
    """Hashes an int64 bijectively. Stored sketches depend on the exact result."""
    for multiplier in (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D):
        value = (value ^ ((value >> 32) & 0xFFFFFFFF)) * multiplier
    return value ^ ((value >> 32) & 0xFFFFFFFF)


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Returns int64 zeros aligned to a cache line. Large ones take memory only as they are written."""
    size = math.prod(shape)
    words = huge_zeros(size + LINE, np.int64)
    skip = -words.ctypes.data // 8 % LINE
    return words[skip : skip + size].reshape(shape)


def grown(array: Array, size: int) -> Array:
    """Returns `array` if it has `size` rows, or else a zero-extended copy. Growth is geometric."""
    if size <= len(array):
        return array
    shape = max(size, len(array) * 3 // 2), *array.shape[1:]
    larger = huge_zeros(math.prod(shape), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return larger.reshape(shape)


def zero(array: Array, used: Array) -> None:
    """Zeroes an array that is nonzero only at the indices `used`, in time proportional to their number."""
    if len(used) * 16 > len(array):
        array.view(np.uint8).fill(0)
    else:
        array[used] = 0
