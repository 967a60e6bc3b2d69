"""What a whole stream of updates will need, found before an engine is sized for it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from edgetide.core.compiled import Array, kernel
from edgetide.core.engines import INSERT, QUERY
from edgetide.core.id_table import IdTable


class Survey(NamedTuple):
    most_vertices: int  # present at once
    without_effect: int  # repeated inserts, and deletes of absent edges

    @classmethod
    def of(cls, ops: Array, src: pa.Array, dst: pa.Array) -> Survey:
        ids = IdTable()
        a, b = ids.assign(src), ids.assign(dst)
        updates = (ops != QUERY) & (a != b)
        a, b, inserts = a[updates], b[updates], ops[updates] == INSERT
        codes = np.maximum(a, b).astype(np.int64) << 32 | np.minimum(a, b)
        edges = pa.array(codes).dictionary_encode()
        present, degrees = np.zeros(len(edges.dictionary), bool), np.zeros(ids.slots, np.int32)
        return cls(*_replay(inserts, a, b, edges.indices.to_numpy(), present, degrees))


@kernel
def _replay(
    inserts: Array, a: Array, b: Array, edges: Array, present: Array, degrees: Array
) -> tuple[int, int]:
    vertices = most = without_effect = 0
    for i in range(len(edges)):
        if present[edges[i]] == inserts[i]:
            without_effect += 1
            continue
        present[edges[i]] = inserts[i]
        for end in (a[i], b[i]):
            vertices += degrees[end] == 0
            degrees[end] += 1 if inserts[i] else -1
            vertices -= degrees[end] == 0
        most = max(most, vertices)
    return most, without_effect
