"""Ids mapped to dense slots, which are reused once their vertices have left.

One open-addressing hash table holds three forms of id, told apart by `length`:

    -1       an integer, or text that is exactly how one is written; `word` is its value
    1 to 8   short text; `word` is its bytes
    above 8  long text; `word` is 24 bits of its hash above its 40-bit offset in the arena

Small integers skip the hash: they index an array, which has at most about 16 cells for each id. Pages
of either that are never touched take no memory.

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
from edgetide.core.compiled import (
    AHEAD,
    Array,
    extended,
    grown,
    inlined,
    kernel,
    load_word,
    mix,
    prefetch,
    signed,
    unsigned,
)
from edgetide.core.errors import EdgetideError
from edgetide.core.second_core import has_second_core, side_by_side

ENTRY = np.dtype([("word", np.int64), ("length", np.int32), ("slot", np.int32)], align=True)
KNOWN = np.dtype([("word", np.int64), ("length", np.int32), ("hash", np.uint32)], align=True)
_INTEGER = -1
_OFFSET = (1 << 40) - 1
_MOST_SLOTS = 2**30 - 1  # engines number two int32 cells a slot
_STEP = 1 << 14  # ids looked up at a time, so that their keys stay in cache
_BLOCK = 256  # ids that go through each stage of a look-up together, so that their cache misses overlap
_WORTH_A_THREAD = 1 << 15  # hashed ids
_SPARSEST = 16  # cells of `direct` for each id
_NO_TEXT = np.frombuffer(b"", np.uint8)


class Table(NamedTuple):
    entries: Array  # by hash; length 0 marks a free entry, as no id is empty
    direct: Array  # slot + 1 by value, for the integers that it reaches
    ids: Array  # by slot; only long text keeps its hash, which is dear to work out again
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
    """Takes int64 or large_string Arrow arrays, with no nulls and no empty text, or contiguous int64."""

    def __init__(self, account: Account | None = None) -> None:
        self._account = account
        self._table = Table(
            np.zeros(16, ENTRY),
            np.zeros(64, np.int32),
            np.zeros(0, KNOWN),
            np.zeros(0, np.int32),
            np.zeros(0, np.uint8),
            secrets.randbits(63),
        )
        self.slots = 0
        """Every slot given out so far is below this."""
        self._free = self._arena_used = self._retained = 0
        self._has_hashed = False

    def __len__(self) -> int:
        return self.slots - self._free

    @property
    def crowded(self) -> bool:
        """Whether enough ids have come since the last `retain` to pay for another."""
        return self._free == 0 and self.slots > 2 * self._retained + 1024

    def assign(self, ids: pa.Array | Array) -> Array:
        """The slot of each id. New ids get one."""
        column, slots = _column(ids), np.empty(len(ids), np.int32)
        done = self._assign_direct(column, slots) if isinstance(column, np.ndarray) else 0
        if done < len(slots):
            self._assign_hashed(column[done:] if done else column, slots[done:])
        return slots.view(np.uint32)

    def find(self, ids: pa.Array | Array) -> Array:
        """The slot of each id, or -1."""
        column, slots = _column(ids), np.empty(len(ids), np.int32)
        done = _look_up_direct(self._table.direct, column, slots) if isinstance(column, np.ndarray) else 0
        if done < len(slots):
            self._find_hashed(column[done:] if done else column, slots[done:])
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
        self._rehash(len(self._table.entries), len(self._table.direct))

    def _assign_direct(self, values: Array, slots: Array) -> int:
        """Go on until a value is out of the reach of `direct`. Returns how many were done."""
        done = 0
        while done < len(values):
            step, out = values[done : done + _STEP], slots[done:]
            reached = _look_up_direct(self._table.direct, step, out)
            if reached and out[out[:reached].argmin()] < 0:
                self._reserve_slots(reached)
                _, direct, ids, free, *_ = self._table
                self.slots, self._free = _enter_direct(
                    direct, ids, free, self.slots, self._free, step[:reached], out
                )
            done += reached
            if reached < len(step) and not self._widen(values[done:], len(values)):
                break
        return done

    def _widen(self, values: Array, count: int) -> bool:
        """Make `direct` reach all of `values`, unless that leaves it too sparse for `count` more ids."""
        limit = _SPARSEST * (len(self) + count)
        if not 0 <= values[0] < limit or (top := int(values.view(np.uint64).max())) >= limit:
            return False
        reach = 1 << top.bit_length()
        if self._has_hashed:
            self._rehash(len(self._table.entries), reach)
        else:
            self._hold("direct", 4 * reach)
            self._table = self._table._replace(direct=extended(self._table.direct, reach))
        return True

    def _assign_hashed(self, ids: pa.Array | Array, slots: Array) -> None:
        """Two threads may look for ids, but only one may enter those that are new."""
        self._has_hashed = True
        if len(ids) < _WORTH_A_THREAD or len(ids) > len(self) or not has_second_core():
            self._assign_in_steps(ids, slots)
            return
        self._find_hashed(ids, slots)
        new = np.flatnonzero(slots < 0)
        self._assign_in_steps(_column(ids.take(new)), given := np.empty(len(new), np.int32))
        slots[new] = given

    def _assign_in_steps(self, ids: pa.Array | Array, slots: Array) -> None:
        for start in range(0, len(ids), _STEP):
            keys = self._keys(ids, start)
            self._reserve(keys)
            self.slots, self._free, self._arena_used = _assign(
                self._table, keys, self.slots, self._free, self._arena_used, slots[start:]
            )

    def _find_hashed(self, ids: pa.Array | Array, slots: Array) -> None:
        starts = iter(range(0, len(ids), _STEP))  # shared, so that a thread that is held up takes fewer

        def find_some() -> None:
            for start in starts:
                _find(self._table, self._keys(ids, start), slots[start:])

        side_by_side(find_some, find_some, len(ids) >= _WORTH_A_THREAD)

    def _keys(self, ids: pa.Array | Array, start: int) -> Keys:
        """Of one step."""
        count, seed = min(len(ids) - start, _STEP), self._table.seed
        keys = Keys(np.empty(count, np.int64), np.empty(count, np.int32), np.empty(count, np.int64), _NO_TEXT)
        if isinstance(ids, np.ndarray):
            _integer_keys(ids[start : start + count], seed, keys)
            return keys
        offsets, text = (memoryview(buffer).toreadonly() for buffer in ids.buffers()[1:])
        keys = keys._replace(text=np.frombuffer(text, np.uint8))
        _text_keys(np.frombuffer(offsets, np.int64, count + 1, 8 * (ids.offset + start)), seed, keys)
        return keys

    def _reserve_slots(self, count: int) -> None:
        if len(self) + count > _MOST_SLOTS:
            raise EdgetideError(f"a graph holds at most {_MOST_SLOTS:,} vertices; split it with a key")
        if self.slots + count > len(self._table.ids):
            self._table = self._table._replace(ids=self._grown("ids", self._table.ids, self.slots + count))

    def _reserve(self, keys: Keys) -> None:
        self._reserve_slots(count := len(keys.words))
        text = int(keys.lengths.sum()) + count if len(keys.text) else 0
        if self._arena_used + text > len(self._table.arena):
            arena = self._grown("arena", self._table.arena, self._arena_used + text)
            self._table = self._table._replace(arena=arena)
        if (size := _entries_for(len(self) + count)) > len(self._table.entries):
            self._rehash(size, max(4 * size, len(self._table.direct)))

    def _grown(self, part: str, array: Array, size: int) -> Array:
        size = max(size, len(array) * 3 // 2)
        self._hold(part, size * array.itemsize)
        return grown(array, size)

    def _hold(self, part: str, size: int) -> None:
        if self._account:
            self._account.hold(f"id table {part}", size, copied=True)

    def _rehash(self, size: int, reach: int) -> None:
        self._hold("entries", size * ENTRY.itemsize)
        self._hold("direct", 4 * reach)
        self._table = self._table._replace(entries=np.zeros(size, ENTRY), direct=np.zeros(reach, np.int32))
        _rehash(self._table, self.slots)


def bytes_for_ids(count: int, length: int) -> int:
    """About what a table takes for `count` ids of `length` bytes that are not small integers."""
    return _entries_for(count) * ENTRY.itemsize + count * (KNOWN.itemsize + (length if length > 8 else 0))


def _entries_for(count: int) -> int:
    """A table is at most five eighths full."""
    return 1 << (count * 8 // 5).bit_length()


def _column(ids: pa.Array | Array) -> pa.Array | Array:
    """Text as it is, and integers as a read-only array, so that one compiled form serves them all."""
    if isinstance(ids, np.ndarray):
        (values := ids.view()).flags.writeable = False
        return values
    if isinstance(ids, pa.Int64Array) and len(ids):
        return np.frombuffer(memoryview(ids.buffers()[1]).toreadonly(), np.int64, len(ids), 8 * ids.offset)
    return ids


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


@kernel
def _look_up_direct(direct: Array, values: Array, out: Array) -> int:
    """Stops at the first value that is out of reach, and returns how many came before it."""
    for i in range(len(values)):
        prefetch(direct, values[unsigned(min(i + 2 * AHEAD, len(values) - 1))])
        value = np.uint64(values[i])
        if value >= np.uint64(len(direct)):
            return i
        out[i] = direct[value] - 1
    return len(values)


@inlined
def _take_slot(unused: Array, slots: int, free: int) -> tuple[int, int, int]:
    """The slot, and the new counts of slots and of free ones."""
    return (signed(unused[free - 1]), slots, free - 1) if free else (slots, slots + 1, 0)


@kernel
def _enter_direct(
    direct: Array, ids: Array, unused: Array, slots: int, free: int, values: Array, out: Array
) -> tuple[int, int]:
    """Give a slot to each value whose `out` is -1."""
    for i in range(len(values)):
        if out[i] < 0:
            value = values[i]
            if not direct[value]:
                slot, slots, free = _take_slot(unused, slots, free)
                ids[slot].word, ids[slot].length, direct[value] = value, _INTEGER, slot + 1
            out[i] = direct[value] - 1
    return slots, free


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
        target[np.uint64(to + at)] = source[np.uint64(start + at)]
    return to + length


@inlined
def _slot_of(table: Table, keys: Keys, i: int) -> int:
    if _is_direct(table, keys.words[i], keys.lengths[i]):
        return table.direct[keys.words[i]] - 1
    entry = table.entries[_probe(table, keys, i)]
    return entry.slot if entry.length else -1


@inlined
def _find_block(table: Table, keys: Keys, start: int, stop: int, out: Array) -> None:
    """In three passes: ask for the entries, then for the text of those that may match, then compare it.

    After the second, `out` has the place of such an entry, where the id is long text.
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
        place = unsigned(hashes[i] & mask)
        while (entries[place].word ^ hashes[i]) & ~_OFFSET and entries[place].length:
            place = unsigned((place + 1) & mask)
        prefetch(table.arena, entries[place].word & _OFFSET)
        prefetch(table.arena, (entries[place].word & _OFFSET) + lengths[i] - 1)
        out[i] = place
    for i in range(len(words)):
        if lengths[i] > 8:
            entry = entries[unsigned(out[i])]
            if entry.length == lengths[i] and _same_text(
                table.arena, entry.word & _OFFSET, keys.text, words[i], lengths[i]
            ):
                out[i] = entry.slot
            else:
                out[i] = _slot_of(table, keys, start + i) if entry.length else -1


@inlined
def _enter(table: Table, slot: int, hashed: int) -> None:
    known, mask = table.ids[slot], len(table.entries) - 1
    if _is_direct(table, known.word, known.length):
        table.direct[known.word] = slot + 1
        return
    place = unsigned(hashed & mask)
    while table.entries[place].length:
        place = unsigned((place + 1) & mask)
    entry = table.entries[place]
    entry.word, entry.length, entry.slot = known.word, known.length, slot


@kernel
def _assign(table: Table, keys: Keys, slots: int, free: int, used: int, out: Array) -> tuple[int, int, int]:
    for start in range(0, len(keys.words), _BLOCK):
        stop = min(start + _BLOCK, len(keys.words))
        _find_block(table, keys, start, stop, out)
        for i in range(start, stop):
            if out[i] < 0:
                out[i] = _slot_of(table, keys, i)  # it may have come earlier in the block
            if out[i] < 0:
                out[i], slots, free = _take_slot(table.free, slots, free)
                known = table.ids[out[i]]
                known.word, known.length = keys.words[i], keys.lengths[i]
                if known.length > 8:
                    known.word, known.hash = (keys.hashes[i] & ~_OFFSET) | used, keys.hashes[i]
                    used = _copy(keys.text, keys.words[i], table.arena, used, known.length)
                _enter(table, out[i], keys.hashes[i])
    return slots, free, used


@kernel
def _find(table: Table, keys: Keys, out: Array) -> None:
    for start in range(0, len(keys.words), _BLOCK):
        _find_block(table, keys, start, min(start + _BLOCK, len(keys.words)), out)


@inlined
def _hash_of(table: Table, slot: int) -> int:
    known = table.ids[slot]
    return signed(known.hash) if known.length > 8 else mix(known.word ^ table.seed)


@kernel
def _rehash(table: Table, slots: int) -> None:
    for slot in range(slots):
        ahead = min(slot + AHEAD, slots - 1)
        if _is_direct(table, table.ids[ahead].word, table.ids[ahead].length):
            prefetch(table.direct, table.ids[ahead].word)
        else:
            prefetch(table.entries, _hash_of(table, ahead) & (len(table.entries) - 1))
        if table.ids[slot].length:
            _enter(table, slot, _hash_of(table, slot))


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
