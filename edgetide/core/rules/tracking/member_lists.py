"""Each component's record, and its members as a doubly linked list, so that a vertex moves in O(1).

Components are numbered from 1, and a link is a slot + 1, so that zeros are an empty structure. A vertex joins
a list at its front. Record 0 heads the list of free numbers, and its `place` is the highest that was used.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch

LINKS = np.dtype([("previous", np.int32), ("next", np.int32)])
# `place` is its index among the components that the last update touched, if it was one of them.
COMPONENT = np.dtype(
    [("born", np.int64)]
    + [(name, np.int32) for name in ("ordinal", "key", "first", "size", "place", "next_free")]
)


class MemberLists(NamedTuple):
    """Maps each slot to its component's number, and each number to its slots."""

    owners: Array  # by link: the component's number
    links: Array
    components: Array

    @classmethod
    def empty(cls) -> MemberLists:
        return cls(np.zeros(1, np.int32), np.zeros(1, LINKS), np.zeros(1, COMPONENT))

    def with_room(self, slots: int, created: int) -> MemberLists:
        """Returns lists with room for these slots, and for so many more components."""
        numbers = self.highest_number + 1 + created
        if slots < len(self.owners) and numbers <= len(self.components):
            return self
        by_link = grown(self.owners, slots + 1), grown(self.links, slots + 1)
        return MemberLists(*by_link, grown(self.components, numbers))

    @property
    def highest_number(self) -> int:
        return self.components.item(0)[5]

    def numbers(self, slots: Array) -> Array:
        """Returns each slot's component number, which is 0 for an absent vertex and for slot -1."""
        numbers = np.empty(len(slots), np.int32)
        _find_numbers(self.owners, slots.astype(np.int32, copy=False), numbers)
        return numbers

    def sizes(self, numbers: Array) -> Array:
        return self.components["size"][numbers]

    def total_size(self, numbers: Array) -> int:
        return _total_size(self.components, numbers)

    def present(self) -> Array:
        return np.flatnonzero(self.owners[1:]).astype(np.int32)

    def members(self, numbers: Array) -> Array:
        """Returns the slots of the given components, one component after another. They must be distinct."""
        slots = np.empty(self.total_size(numbers := numbers.astype(np.int32, copy=False)), np.int32)
        _collect_members(self, numbers, slots)
        return slots


@inlined
def take_number(components: Array) -> int:
    head = components[0]
    number = head.next_free
    if number:
        head.next_free = components[number].next_free
        return number
    head.place += 1
    return head.place


@inlined
def free_number(components: Array, number: int) -> None:
    components[number].next_free, components[0].next_free = components[0].next_free, number


@kernel
def _find_numbers(owners: Array, slots: Array, numbers: Array) -> None:
    for i in range(len(slots)):
        prefetch(owners, slots[min(i + AHEAD, len(slots) - 1)] + 1)
        numbers[i] = owners[slots[i] + 1] if slots[i] + 1 < len(owners) else 0


@kernel
def _total_size(components: Array, numbers: Array) -> int:
    size = 0
    for number in numbers:
        size += components[number].size
    return size


@kernel
def _collect_members(lists: MemberLists, numbers: Array, slots: Array) -> None:
    count = 0
    for i in range(len(numbers)):
        if i + AHEAD // 2 < len(numbers):
            prefetch(lists.links, lists.components[numbers[i + AHEAD // 2]].first)
            prefetch(lists.links, lists.links[lists.components[numbers[i + AHEAD // 4]].first].next)
        link = lists.components[numbers[i]].first
        while link:
            slots[count], link = link - 1, lists.links[link].next
            count += 1


@kernel
def move_members(lists: MemberLists, slots: Array, numbers: Array) -> None:
    """Moves each slot to its component. Link 0 is a sentinel, which is only written."""
    owners, links, components = lists
    for i in range(len(slots)):
        if i + AHEAD < len(slots):
            prefetch(links, slots[i + AHEAD] + 1)
            prefetch(owners, slots[i + AHEAD] + 1)
            near = links[slots[i + AHEAD // 2] + 1]
            prefetch(links, near.previous)
            prefetch(links, near.next)
        link = slots[i] + 1
        member = links[link]
        if owners[link]:
            old = components[owners[link]]
            links[member.previous].next, links[member.next].previous = member.next, member.previous
            old.first = member.next if old.first == link else old.first
            old.size -= 1
        owners[link] = numbers[i]
        if numbers[i]:
            new = components[numbers[i]]
            member.previous, member.next, links[new.first].previous = 0, new.first, link
            new.first = link
            new.size += 1
