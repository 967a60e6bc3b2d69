"""Holds one key's stored entries, for tests of the formats in `operators/state`."""

from collections import defaultdict

from edgetide.operators.state.spread_map import SpreadMap


class Map(dict):
    """A dict with the method names of Flink's map state. It is the first state, and `others` has the rest."""

    put, remove = dict.__setitem__, dict.__delitem__

    def __init__(self):
        self.others = defaultdict(Map)

    @property
    def size(self):
        return sum(map(len, self.values()))

    def opened(self, is_spread=False):
        return SpreadMap(lambda number: self.others[number] if number else self, is_spread)
