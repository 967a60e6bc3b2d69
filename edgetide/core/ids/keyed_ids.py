"""The id table of a graph that many keys share. A vertex is a key and an id, so no edge joins two keys."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from edgetide.core.ids.id_keys import as_strings
from edgetide.core.ids.id_table import IdTable, Subject
from edgetide.core.ids.id_text import StoredIds
from edgetide.core.runtime.compiled import Array


class KeyedIds(IdTable):
    """Numbers the keys and the ids apart, and gives a slot to each pair of numbers."""

    keys: IdTable

    def __init__(self) -> None:
        super().__init__()
        self.keys, self._ids = IdTable(), IdTable()
        self.pinned_keys: Callable[[], Array] = lambda: np.zeros(0, np.intp)
        """Returns the keys that keep their numbers even if they have no vertex."""

    @property
    def stored(self) -> StoredIds:
        ids, arena, _ = self._ids.stored
        return StoredIds(ids, arena, self._table.ids)

    def assign(self, ids: pa.Array | Array, keys: Array | None = None) -> Array:
        """`keys` has the number of each id's key, or one for them all."""
        return super().assign(_pairs(keys, self._ids.assign(ids)))

    def find(self, ids: pa.Array | Array, keys: Array | None = None) -> Array:
        return super().find(_pairs(keys, self._ids.find(ids)))

    def has_any(self, ids: pa.Array) -> bool:
        return self._ids.has_any(ids)

    def key_numbers(self, slots: Array) -> Array:
        return self._table.ids["word"][slots] >> 32

    def key_names(self, slots: Array) -> pa.Array:
        return self.keys.names(self.key_numbers(slots))

    def subjects(self, slots: Array) -> list[Subject]:
        return list(zip(as_strings(self.key_names(slots)), super().subjects(slots), strict=True))

    def split(self, subjects: Sequence[Subject]) -> tuple[list[str], list[str]]:
        return [key for key, _ in subjects], [vertex for _, vertex in subjects]

    def retain(self, keep: Array) -> None:
        super().retain(keep)
        pairs = self._table.ids[: self.slots]
        words = pairs["word"][pairs["length"] != 0]
        for table, used in (
            (self._ids, words & 0xFFFFFFFF),
            (self.keys, np.concatenate([words >> 32, self.pinned_keys()])),
        ):
            if table.is_worth_sweeping:
                table.retain(np.bincount(used, minlength=table.slots) > 0)


def _pairs(keys: Array | None, numbers: Array) -> Array:
    """An unknown key or id is -1, which makes a negative pair, and no such pair has a slot."""
    assert keys is not None
    return keys.astype(np.int64) << 32 | numbers
