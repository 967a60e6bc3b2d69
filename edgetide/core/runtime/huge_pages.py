"""Allocates large, randomly accessed arrays on huge pages, where Linux has them.

With ordinary pages, most random reads also miss the TLB. NumPy's own `zeros` asks for huge pages
only from version 2.2. Pages that are never touched still take no memory.
"""

from __future__ import annotations

import mmap
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

PAGE = 1 << 21  # bytes; Linux aligns a mapping of whole huge pages
_MIN_MAPPING = 1 << 22  # bytes; a job may have thousands of small graphs, and mappings are limited


def huge_zeros(size: int, dtype: DTypeLike) -> NDArray[Any]:
    length = size * np.dtype(dtype).itemsize
    if length < _MIN_MAPPING or sys.platform != "linux":
        return np.zeros(size, dtype)
    try:
        mapping = mmap.mmap(-1, length + -length % PAGE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    except OSError as error:
        raise MemoryError(error.strerror) from None
    with suppress(OSError):
        mapping.madvise(mmap.MADV_HUGEPAGE)
    return np.ndarray(size, dtype, mapping)
