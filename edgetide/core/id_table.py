"""Ids mapped to dense slots, which are reused once their vertices have left.

One open-addressing hash table holds three forms of id, told apart by `length`:

    -1       an integer, or text that is exactly how one is written; `word` is its value
    1 to 8   short text; `word` is its bytes
    above 8  long text; `word` is 24 bits of its hash above its 40-bit offset in the arena

Small integers skip the hash: they index an array that is as large as the table, in bytes. Pages of
either that are never touched take no memory.

Long text is always compared byte for byte, so a hash collision never merges two ids. The hash is seeded
afresh for each table; slots are given out in order of appearance, and do not depend on it.
"""

from __future__ import annotations

import secrets
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgetide.core.budget import Account
from edgetide.core.compiled import AHEAD, Array, grown, inlined, kernel, load_word, mix, prefetch
from edgetide.core.errors import EdgetideError

ENTRY = np.dtype([("word", np.int64), ("length", np.int32), ("slot", np.int32)], align=True)
_INTEGER = -1
_OFFSET = (1 << 40) - 1
_MOST_SLOTS = 2**30 - 1  # engines number two int32 cells a slot
_STEP = 1 << 14  # ids looked up at a time, so that their keys stay in cache
_NO_TEXT = np.frombuffer(b"", np.uint8)


class Table(NamedTuple):
    entries: Array  # by hash; length 0 marks a free entry, as no id is empty
    direct: Array  # slot + 1 by value, for the integers that it reaches
    ids: Array  # by slot
    free: Array  # unused slots, the next one last
    arena: Array
    seed: int


class Keys(NamedTuple):
    """A run of ids, ready to look up. The word of long text is its offset in `text`."""

    words: Array
    lengths: Array
    hashes: Array
    text: Array


class IdTable:
    """Takes int64 or large_string Arrow arrays, with no nulls and no empty text."""

    def __init__(self, account: Account | None = None) -> None:
        self._account = account
        self._table = Table(
            np.zeros(16, ENTRY),
            np.zeros(64, np.int32),
            np.zeros(0, ENTRY),
            np.zeros(0, np.int32),
            np.zeros(0, np.uint8),
            secrets.randbits(63),
        )
        self.slots = 0
        """Every slot given out so far is below this."""
        self._free = self._arena_used = self._retained = 0

    def __len__(self) -> int:
        return self.slots - self._free

    @property
    def crowded(self) -> bool:
        """Whether enough ids have come since the last `retain` to pay for another."""
        return self._free == 0 and self.slots > 2 * self._retained + 1024

    def assign(self, ids: pa.Array) -> Array:
        """The slot of each id. New ids get one."""
        slots = np.empty(len(ids), np.int32)
        for start in range(0, len(ids), _STEP):
            keys = self._keys(ids.slice(start, _STEP))
            self._reserve(keys)
            self.slots, self._free, self._arena_used = _assign(
                self._table, keys, self.slots, self._free, self._arena_used, slots[start:]
            )
        return slots.view(np.uint32)

    def find(self, ids: pa.Array) -> Array:
        """The slot of each id, or -1."""
        slots = np.empty(len(ids), np.int32)
        _find(self._table, self._keys(ids), slots)
        return slots

    def names(self, slots: Array) -> pa.Array:
        """The id in each slot, as text."""
        ids = self._table.ids[slots]
        offsets = np.zeros(len(ids) + 1, np.int64)
        np.cumsum(np.maximum(ids["length"], 0), out=offsets[1:])
        data = np.empty(offsets[-1], np.uint8)
        _spell(ids, self._table.arena, data)
        text = pa.LargeStringArray.from_buffers(len(ids), pa.py_buffer(offsets), pa.py_buffer(data))
        return pc.if_else(ids["length"] == _INTEGER, pa.array(ids["word"]).cast(text.type), text)

    def retain(self, keep: Array) -> None:
        """Forget every id whose slot is false in `keep`, and reuse its slot."""
        self._retained = int(np.count_nonzero(keep))
        if self._retained * 4 > self.slots * 3:
            return
        ids = self._table.ids[: self.slots]
        ids["length"][~keep] = 0
        free = np.flatnonzero(~keep)[::-1].astype(np.int32)
        arena = np.empty_like(self._table.arena)
        self._arena_used = _compact(ids, self._table.arena, arena)
        self._free = len(free)
        self._table = self._table._replace(free=free, arena=arena)
        self._rehash(len(self._table.entries))

    def _keys(self, ids: pa.Array) -> Keys:
        count, seed = len(ids), self._table.seed
        keys = Keys(np.empty(count, np.int64), np.empty(count, np.int32), np.empty(count, np.int64), _NO_TEXT)
        if count == 0:
            return keys
        if isinstance(ids, pa.Int64Array):
            values = memoryview(ids.buffers()[1]).toreadonly()
            _integer_keys(np.frombuffer(values, np.int64, count, 8 * ids.offset), seed, keys)
            return keys
        buffers = [None if buffer is None else memoryview(buffer).toreadonly() for buffer in ids.buffers()]
        keys = keys._replace(text=np.frombuffer(buffers[2] or b"", np.uint8))
        _text_keys(np.frombuffer(buffers[1] or b"", np.int64, count + 1, 8 * ids.offset), seed, keys)
        return keys

    def _reserve(self, keys: Keys) -> None:
        count = len(keys.words)
        if len(self) + count > _MOST_SLOTS:
            raise EdgetideError(f"a graph holds at most {_MOST_SLOTS:,} vertices; split it with a key")
        text = int(keys.lengths.sum()) + count if len(keys.text) else 0
        if self.slots + count > len(self._table.ids):
            self._table = self._table._replace(ids=self._grown("ids", self._table.ids, self.slots + count))
        if self._arena_used + text > len(self._table.arena):
            arena = self._grown("arena", self._table.arena, self._arena_used + text)
            self._table = self._table._replace(arena=arena)
        if 2 * (len(self) + count) > len(self._table.entries):
            self._rehash(1 << (2 * (len(self) + count)).bit_length())

    def _grown(self, part: str, array: Array, size: int) -> Array:
        size = max(size, len(array) * 3 // 2)
        self._hold(part, size * array.itemsize)
        return grown(array, size)

    def _hold(self, part: str, size: int) -> None:
        if self._account:
            self._account.hold(f"id table {part}", size, copied=True)

    def _rehash(self, size: int) -> None:
        self._hold("entries", 2 * size * ENTRY.itemsize)  # with `direct`
        self._table = self._table._replace(entries=np.zeros(size, ENTRY), direct=np.zeros(4 * size, np.int32))
        _rehash(self._table, self.slots, np.empty(self.slots, np.int64))


def bytes_for_ids(count: int, length: int) -> int:
    """About what a table takes for `count` ids of `length` bytes that are not small integers."""
    entries = 1 << (2 * count).bit_length()
    return entries * ENTRY.itemsize + count * (ENTRY.itemsize + (length if length > 8 else 0))


@inlined
def _hash(word: int, length: int, text: Array, seed: int) -> int:
    if length <= 8:
        return mix(word ^ seed)
    state = seed + length
    for at in range(word, word + length - 8, 8):
        state = mix(state ^ load_word(text, at))
    return mix(state ^ load_word(text, word + length - 8))


@inlined
def _as_integer(text: Array, start: int, stop: int) -> tuple[bool, int]:
    """Whether the text is just how an int64 is written: no plus, no leading zero, no overflow."""
    negative = text[start] == ord("-")
    first = start + negative
    if not 1 <= stop - first <= 19 or (text[first] == ord("0") and stop - start > 1):
        return False, 0
    value = 0  # summed below zero, where int64 reaches one further
    for at in range(first, stop):
        digit = text[at] - ord("0")
        if not 0 <= digit <= 9 or value < -922337203685477580:
            return False, 0
        if value == -922337203685477580 and digit > 7 + negative:
            return False, 0
        value = value * 10 - digit
    return True, value if negative else -value


@kernel
def _integer_keys(values: Array, seed: int, keys: Keys) -> None:
    for i in range(len(values)):
        keys.words[i], keys.lengths[i], keys.hashes[i] = values[i], _INTEGER, mix(values[i] ^ seed)


@kernel
def _text_keys(offsets: Array, seed: int, keys: Keys) -> None:
    for i in range(len(offsets) - 1):
        start, length = offsets[i], offsets[i + 1] - offsets[i]
        is_integer, word = _as_integer(keys.text, start, start + length)
        if is_integer:
            length = _INTEGER
        elif length > 8:
            word = start
        else:
            for at in range(length):
                word |= (keys.text[start + at] & 0xFF) << (8 * at)
        keys.words[i], keys.lengths[i], keys.hashes[i] = word, length, _hash(word, length, keys.text, seed)


@inlined
def _same_text(a: Array, a_start: int, b: Array, b_start: int, length: int) -> bool:
    difference = load_word(a, a_start + length - 8) ^ load_word(b, b_start + length - 8)
    for at in range(0, length - 8, 8):
        difference |= load_word(a, a_start + at) ^ load_word(b, b_start + at)
    return difference == 0


@inlined
def _is_direct(table: Table, word: int, length: int) -> bool:
    return length == _INTEGER and 0 <= word < len(table.direct)


@inlined
def _look_ahead(table: Table, keys: Keys, i: int) -> None:
    far, near, mask = i + 2 * AHEAD, i + AHEAD, len(table.entries) - 1
    if far >= len(keys.words):
        return
    if _is_direct(table, keys.words[far], keys.lengths[far]):
        prefetch(table.direct, keys.words[far])
        return
    prefetch(table.entries, keys.hashes[far] & mask)
    prefetch(table.entries, (keys.hashes[far] & mask) + 3)  # a probe may run into the next cache line
    if keys.lengths[near] > 8:
        place = keys.hashes[near] & mask
        while table.entries[place].length and (table.entries[place].word ^ keys.hashes[near]) & ~_OFFSET:
            place = (place + 1) & mask
        prefetch(table.arena, table.entries[place].word & _OFFSET)
        prefetch(table.arena, (table.entries[place].word & _OFFSET) + keys.lengths[near] - 1)


@inlined
def _probe(table: Table, keys: Keys, i: int) -> int:
    """The entry that holds key `i`, or the free one where it belongs."""
    entries, mask = table.entries, len(table.entries) - 1
    word, length, place = keys.words[i], keys.lengths[i], keys.hashes[i] & mask
    while entries[place].length:
        entry = entries[place]
        if entry.length == length:
            if length <= 8:
                if entry.word == word:
                    break
            elif (entry.word ^ keys.hashes[i]) & ~_OFFSET == 0 and _same_text(
                table.arena, entry.word & _OFFSET, keys.text, word, length
            ):
                break
        place = (place + 1) & mask
    return place


@inlined
def _copy(source: Array, start: int, target: Array, to: int, length: int) -> int:
    for at in range(length):
        target[to + at] = source[start + at]
    return to + length


@inlined
def _slot_of(table: Table, keys: Keys, i: int) -> int:
    _look_ahead(table, keys, i)
    if _is_direct(table, keys.words[i], keys.lengths[i]):
        return table.direct[keys.words[i]] - 1
    entry = table.entries[_probe(table, keys, i)]
    return entry.slot if entry.length else -1


@inlined
def _enter(table: Table, slot: int, place: int) -> None:
    known = table.ids[slot]
    if _is_direct(table, known.word, known.length):
        table.direct[known.word] = slot + 1
        return
    while table.entries[place].length:
        place = (place + 1) & (len(table.entries) - 1)
    entry = table.entries[place]
    entry.word, entry.length, entry.slot = known.word, known.length, slot


@kernel
def _assign(table: Table, keys: Keys, slots: int, free: int, used: int, out: Array) -> tuple[int, int, int]:
    for i in range(len(keys.words)):
        slot = _slot_of(table, keys, i)
        if slot < 0:
            if free:
                free -= 1
                slot = table.free[free]
            else:
                slot = slots
                slots += 1
            known = table.ids[slot]
            known.word, known.length, known.slot = keys.words[i], keys.lengths[i], slot
            if known.length > 8:
                known.word = (keys.hashes[i] & ~_OFFSET) | used
                used = _copy(keys.text, keys.words[i], table.arena, used, known.length)
            _enter(table, slot, keys.hashes[i] & (len(table.entries) - 1))
        out[i] = slot
    return slots, free, used


@kernel
def _find(table: Table, keys: Keys, out: Array) -> None:
    for i in range(len(keys.words)):
        out[i] = _slot_of(table, keys, i)


@kernel
def _rehash(table: Table, slots: int, places: Array) -> None:
    for slot in range(slots):
        known = table.ids[slot]
        word = known.word & _OFFSET if known.length > 8 else known.word
        places[slot] = _hash(word, known.length, table.arena, table.seed) & (len(table.entries) - 1)
    for slot in range(slots):
        ahead = min(slot + AHEAD, slots - 1)
        if _is_direct(table, table.ids[ahead].word, table.ids[ahead].length):
            prefetch(table.direct, table.ids[ahead].word)
        else:
            prefetch(table.entries, places[ahead])
        if table.ids[slot].length:
            _enter(table, slot, places[slot])


@kernel
def _compact(ids: Array, arena: Array, packed: Array) -> int:
    used = 0
    for slot in range(len(ids)):
        known = ids[slot]
        if known.length > 8:
            start = known.word & _OFFSET
            known.word = (known.word & ~_OFFSET) | used
            used = _copy(arena, start, packed, used, known.length)
    return used


@kernel
def _spell(ids: Array, arena: Array, data: Array) -> None:
    used = 0
    for i in range(len(ids)):
        known = ids[i]
        if known.length > 8:
            used = _copy(arena, known.word & _OFFSET, data, used, known.length)
        else:
            for at in range(known.length):
                data[used] = known.word >> (8 * at)
                used += 1
