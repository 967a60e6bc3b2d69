"""The arrays of an id table, and the kernels on them.

One open-addressing hash table holds all three forms of key. Here, the `word` of long text is 24 bits of its
hash above its 40-bit offset in the arena. Long text is always compared byte for byte, so a hash collision
never merges two ids. Small integers skip the hash table and index the array `direct`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.ids.id_keys import INTEGER, Keys, same_text
from edgetide.core.runtime.compiled import AHEAD, Array, inlined, kernel, mix, prefetch, signed, unsigned

ENTRY = np.dtype([("word", np.int64), ("length", np.int32), ("slot", np.int32)], align=True)
STORED_ID = np.dtype([("word", np.int64), ("length", np.int32), ("hash", np.uint32)], align=True)
OFFSET_MASK = (1 << 40) - 1
_BLOCK = 256  # ids that go through each stage of a look-up together, so that their cache misses overlap


class IdArrays(NamedTuple):
    """The arrays of an `IdTable`, as kernels take them."""

    entries: Array  # by hash; length 0 marks a free entry, as no id is empty
    direct: Array  # slot + 1 by value, for the integers below its length
    ids: Array  # by slot; only long text keeps its hash, which is costly to recompute
    free: Array  # unused slots, the next one last
    arena: Array  # the bytes of long text
    seed: int


@inlined
def _is_direct(table: IdArrays, word: int, length: int) -> bool:
    return length == INTEGER and 0 <= word < len(table.direct)


@kernel
def find_direct(direct: Array, values: Array, out: Array) -> int:
    """Looks up integers until one is outside `direct`. Returns how many were looked up."""
    for i in range(len(values)):
        prefetch(direct, values[unsigned(min(i + 2 * AHEAD, len(values) - 1))])
        value = np.uint64(values[i])
        if value >= np.uint64(len(direct)):
            return i
        out[i] = direct[value] - 1
    return len(values)


@inlined
def _take_slot(unused: Array, slots: int, free: int) -> tuple[int, int, int]:
    """Returns a free or new slot, and the new counts of slots and of free slots."""
    return (signed(unused[free - 1]), slots, free - 1) if free else (slots, slots + 1, 0)


@kernel
def assign_direct(
    direct: Array, ids: Array, unused: Array, slots: int, free: int, values: Array, out: Array
) -> tuple[int, int, int]:
    """Assigns slots to integers until one is outside `direct`, or `ids` is full.

    Returns how many were done, and the new counts of slots and of free slots.
    """
    for i in range(len(values)):
        prefetch(direct, values[unsigned(min(i + 2 * AHEAD, len(values) - 1))])
        value = np.uint64(values[i])
        if value >= np.uint64(len(direct)):
            return i, slots, free
        if not direct[value]:
            if not free and slots == len(ids):
                return i, slots, free
            slot, slots, free = _take_slot(unused, slots, free)
            ids[slot].word, ids[slot].length, direct[value] = value, INTEGER, slot + 1
        out[i] = direct[value] - 1
    return len(values), slots, free


@inlined
def _probe(table: IdArrays, keys: Keys, i: int) -> int:
    """Returns the index of the entry that holds key `i`, or of the free entry where it belongs."""
    entries, mask = table.entries, len(table.entries) - 1
    word, length, bucket = keys.words[i], keys.lengths[i], keys.hashes[i] & mask
    while entries[bucket].length:
        entry = entries[bucket]
        if entry.length == length:
            if length <= 8:
                if entry.word == word:
                    break
            elif (entry.word ^ keys.hashes[i]) & ~OFFSET_MASK == 0 and same_text(
                table.arena, entry.word & OFFSET_MASK, keys.text, word, length
            ):
                break
        bucket = (bucket + 1) & mask
    return bucket


@inlined
def _copy(source: Array, start: int, target: Array, to: int, length: int) -> int:
    for at in range(length):
        target[np.uint64(to + at)] = source[np.uint64(start + at)]
    return to + length


@inlined
def _slot_of(table: IdArrays, keys: Keys, i: int) -> int:
    if _is_direct(table, keys.words[i], keys.lengths[i]):
        return table.direct[keys.words[i]] - 1
    entry = table.entries[_probe(table, keys, i)]
    return entry.slot if entry.length else -1


@inlined
def _find_block(table: IdArrays, keys: Keys, start: int, stop: int, out: Array) -> None:
    """Looks up a block of keys in three passes: prefetch the entries, prefetch their text, then compare.

    After the second pass, `out` holds the index of the candidate entry for each id that is long text.
    """
    entries, mask = table.entries, len(table.entries) - 1
    words, lengths, hashes = keys.words[start:stop], keys.lengths[start:stop], keys.hashes[start:stop]
    out = out[start:stop]
    for i in range(len(words)):
        if _is_direct(table, words[i], lengths[i]):
            prefetch(table.direct, words[i])
        else:
            prefetch(entries, hashes[i] & mask)
            prefetch(entries, (hashes[i] & mask) + 1)  # a probe may run into the next cache line
    for i in range(len(words)):
        if lengths[i] <= 8:
            out[i] = _slot_of(table, keys, start + i)
            continue
        bucket = unsigned(hashes[i] & mask)
        while (entries[bucket].word ^ hashes[i]) & ~OFFSET_MASK and entries[bucket].length:
            bucket = unsigned((bucket + 1) & mask)
        prefetch(table.arena, entries[bucket].word & OFFSET_MASK)
        prefetch(table.arena, (entries[bucket].word & OFFSET_MASK) + lengths[i] - 1)
        out[i] = bucket
    for i in range(len(words)):
        if lengths[i] > 8:
            entry = entries[unsigned(out[i])]
            if entry.length == lengths[i] and same_text(
                table.arena, entry.word & OFFSET_MASK, keys.text, words[i], lengths[i]
            ):
                out[i] = entry.slot
            else:
                out[i] = _slot_of(table, keys, start + i) if entry.length else -1


@inlined
def _insert_entry(table: IdArrays, slot: int, hashed: int) -> None:
    stored, mask = table.ids[slot], len(table.entries) - 1
    if _is_direct(table, stored.word, stored.length):
        table.direct[stored.word] = slot + 1
        return
    bucket = unsigned(hashed & mask)
    while table.entries[bucket].length:
        bucket = unsigned((bucket + 1) & mask)
    entry = table.entries[bucket]
    entry.word, entry.length, entry.slot = stored.word, stored.length, slot


@kernel
def assign_keys(
    table: IdArrays, keys: Keys, slots: int, free: int, used: int, out: Array
) -> tuple[int, int, int]:
    for start in range(0, len(keys.words), _BLOCK):
        stop = min(start + _BLOCK, len(keys.words))
        _find_block(table, keys, start, stop, out)
        for i in range(start, stop):
            if out[i] < 0:
                out[i] = _slot_of(table, keys, i)  # it may have come earlier in the block
            if out[i] < 0:
                out[i], slots, free = _take_slot(table.free, slots, free)
                stored = table.ids[out[i]]
                stored.word, stored.length = keys.words[i], keys.lengths[i]
                if stored.length > 8:
                    stored.word, stored.hash = (keys.hashes[i] & ~OFFSET_MASK) | used, keys.hashes[i]
                    used = _copy(keys.text, keys.words[i], table.arena, used, stored.length)
                _insert_entry(table, out[i], keys.hashes[i])
    return slots, free, used


@kernel
def find_keys(table: IdArrays, keys: Keys, out: Array) -> None:
    for start in range(0, len(keys.words), _BLOCK):
        _find_block(table, keys, start, min(start + _BLOCK, len(keys.words)), out)


@inlined
def _hash_of(table: IdArrays, slot: int) -> int:
    stored = table.ids[slot]
    return signed(stored.hash) if stored.length > 8 else mix(stored.word ^ table.seed)


@kernel
def rehash(table: IdArrays, slots: int) -> None:
    for slot in range(slots):
        ahead = min(slot + AHEAD, slots - 1)
        if _is_direct(table, table.ids[ahead].word, table.ids[ahead].length):
            prefetch(table.direct, table.ids[ahead].word)
        else:
            prefetch(table.entries, _hash_of(table, ahead) & (len(table.entries) - 1))
        if table.ids[slot].length:
            _insert_entry(table, slot, _hash_of(table, slot))


@kernel
def compact(ids: Array, arena: Array, packed: Array) -> int:
    used = 0
    for slot in range(len(ids)):
        stored = ids[slot]
        if stored.length > 8:
            start = stored.word & OFFSET_MASK
            stored.word = (stored.word & ~OFFSET_MASK) | used
            used = _copy(arena, start, packed, used, stored.length)
    return used
