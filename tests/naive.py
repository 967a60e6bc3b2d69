"""The naive twin: every window from scratch, with sets and a plain search. It shares no code."""

from collections import Counter, defaultdict
from itertools import pairwise


class Graph:
    def __init__(self, edges):
        self.edges = len(edges)
        self.neighbours = defaultdict(set)
        for a, b in edges:
            self.neighbours[a].add(b)
            self.neighbours[b].add(a)
        self.label = {}
        for vertex in sorted(self.neighbours):
            if vertex not in self.label:
                self.label |= dict.fromkeys(self.distances(vertex), vertex)

    def distances(self, start):
        distance, queue = {start: 0}, [start]
        for vertex in queue:
            for other in self.neighbours[vertex] - distance.keys():
                distance[other] = distance[vertex] + 1
                queue.append(other)
        return distance

    def connected(self, a, b):
        return a in self.label and self.label[a] == self.label.get(b)

    def summary(self):
        sizes = Counter(self.label.values())
        return {
            "vertices": len(self.label),
            "edges": self.edges,
            "components": len(sizes),
            "largest": max(sizes.values(), default=0),
        }

    def check_path(self, path, a, b):
        assert (path[0], path[-1]) == (a, b)
        assert all(y in self.neighbours[x] for x, y in pairwise(path))
        assert len(path) - 1 == self.distances(a)[b]


class Windows:
    """Puts each edge into each of its open windows, one by one."""

    def __init__(self, size, slide):
        self.size, self.slide = size, slide
        self.open = defaultdict(list)
        self.watermark = float("-inf")
        self.late = 0

    def add(self, a, b, time):
        if str(a) == str(b):
            return
        starts = range(time - time % self.slide, time - self.size, -self.slide)
        ends = [start + self.size for start in starts]
        self.late += any(end <= self.watermark for end in ends)
        for end in ends:
            if end > self.watermark:
                self.open[end].append((str(a), str(b)))
                self.open.setdefault(end + self.slide, [])

    def advance(self, watermark):
        self.watermark = max(self.watermark, watermark)
        for end in sorted(end for end in self.open if end <= watermark):
            yield end, Graph(self.open.pop(end))


def windows(edges, size, slide):
    twin = Windows(size, slide)
    for edge in edges:
        twin.add(*edge)
    return list(twin.advance(float("inf")))
