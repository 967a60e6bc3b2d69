"""The vertices that changed their component, which become `memberships` many evaluations at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgetide.core.ids.id_table import IdTable
from edgetide.core.rules.tracking.stable_ids import StableIds, component_names
from edgetide.core.runtime.compiled import Array, kernel


class Moves(NamedTuple):
    """The moves of one evaluation. A row of `ids` has the two parts of the old id, and then of the new."""

    end: int
    keys: pa.Array | None
    vertices: pa.Array
    ids: Array

    @classmethod
    def of(
        cls, end: int, ids: IdTable, stable_ids: StableIds, slots: Array, old: Array, new: Array
    ) -> Moves | None:
        """Takes component numbers, which the next evaluation may reuse."""
        if not len(slots):
            return None
        moved, rows = np.empty(len(slots), np.int32), np.empty((len(slots), 4), np.int64)
        if not (count := _name_moves(stable_ids.lists.components, slots, old, new, moved, rows)):
            return None
        return cls(end, ids.key_names(moved[:count]), ids.names(moved[:count]), rows[:count])


def membership_columns(parts: Sequence[Moves]) -> list[Any]:
    """Returns the columns of `memberships`, with None for no keys. An evaluation's rows are sorted by id."""
    ends, keys, vertices, components = zip(*parts, strict=True)
    serials, ids = np.repeat(np.arange(len(parts)), [*map(len, vertices)]), pa.concat_arrays(vertices)
    sort_keys = [("serial", "ascending"), ("id", "ascending")]
    order = pc.sort_indices(pa.table({"serial": serials, "id": ids}), sort_keys).to_numpy()
    old_born, old_ordinal, born, ordinal = np.ascontiguousarray(np.concatenate(components)[order].T)
    names = component_names(old_born, old_ordinal), component_names(born, ordinal)
    key_column = None if keys[0] is None else pa.concat_arrays(keys).take(order)
    return [key_column, np.array(ends)[serials], ids.take(order), *names]


@kernel
def _name_moves(components: Array, slots: Array, old: Array, new: Array, moved: Array, rows: Array) -> int:
    """Keeps the moves between different ids, since a revived id may return to its vertices."""
    count = 0
    for i in range(len(slots)):
        before, after = components[old[i]], components[new[i]]
        moved[count], rows[count, 0], rows[count, 1] = slots[i], before.born, before.ordinal
        rows[count, 2], rows[count, 3] = after.born, after.ordinal
        count += before.born != after.born or before.ordinal != after.ordinal
    return count
