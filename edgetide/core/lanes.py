"""Vector instructions that LLVM does not find for itself. It lowers them for any processor."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from edgetide.core.compiled import Array

LANES = 16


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
"""Bit i is set if `array[index + i] == value`, for 16 words of uint32. All 16 must exist."""

trailing_zeros: Callable[[int], int] = intrinsic(_trailing_zeros)
"""It is 64 for 0."""
