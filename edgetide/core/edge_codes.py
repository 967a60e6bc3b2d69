"""An undirected edge as one int64: its larger vertex number above its smaller."""

from __future__ import annotations

import numpy as np

from edgetide.core.compiled import inlined, unsigned


@inlined
def edge_code(a: int, b: int) -> int:
    return int(np.int64(max(a, b)) << 32 | np.int64(min(a, b)))


@inlined
def ends_of(code: int) -> tuple[int, int]:
    return unsigned(code >> 32), unsigned(code)
