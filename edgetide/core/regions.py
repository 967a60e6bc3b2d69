"""An array that grows without a copy, so that growing never needs the memory twice."""

from __future__ import annotations

import mmap
import sys
from contextlib import suppress

import numpy as np

from edgetide.core.compiled import Array

_HUGE_PAGE = 1 << 21
"""Bytes. Less is not mapped, since a job may have thousands of small graphs and mappings are limited."""


class Region:
    """Words of uint32, zero at first. After `grow`, no view of the old `words` may be touched."""

    def __init__(self) -> None:
        self.words: Array = np.zeros(0, np.uint32)
        self._mapping: mmap.mmap | None = None

    def grow(self, size: int) -> None:
        try:
            self._grow(size)
        except OSError as error:
            raise MemoryError(error.strerror) from None

    def _grow(self, size: int) -> None:
        # Linux aligns a mapping of whole huge pages. Any other has them broken up when it moves.
        length = -(-4 * size // _HUGE_PAGE) * _HUGE_PAGE
        if self._mapping is not None:
            self._mapping.resize(length)
            self.words = np.ndarray(size, np.uint32, self._mapping)
            return
        old = self.words
        if 4 * size >= _HUGE_PAGE and sys.platform == "linux":
            self._mapping = mmap.mmap(-1, length, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
            with suppress(OSError):
                self._mapping.madvise(mmap.MADV_HUGEPAGE)
            self.words = np.ndarray(size, np.uint32, self._mapping)
        else:
            self.words = np.zeros(size, np.uint32)
        self.words[: len(old)] = old
