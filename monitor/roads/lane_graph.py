"""Which lane leads to which. Lanes and connections are known by their numbers."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Ints

NONE = -1
# A search for the way between two sightings of a vehicle may also have to cross one junction.
JUNCTION_SIZE = 50.0


class Connection(NamedTuple):
    source: int
    target: int
    offset: float  # added to a position on the target, gives one on the source
    entry: float = 0.0  # where on the target it arrives
    straight: bool = True


class LaneGraph:
    """`edge` numbers the stretch of road of each lane. Parallel lanes share it.

    `stride` is the furthest that a vehicle moves from one of its states to the next.
    """

    def __init__(
        self, names: Sequence[str], edge: Ints, connections: Sequence[Connection], stride: float
    ) -> None:
        self.names, self.edge, self.connections = names, edge, connections
        self.source = np.array([c.source for c in connections], np.int64)
        self.target = np.array([c.target for c in connections], np.int64)
        self.offset = np.array([c.offset for c in connections], np.float64)
        self.entry = np.array([c.entry for c in connections], np.float64)
        self.ways_in = np.bincount(self.target, minlength=len(names))
        self.first_exit = np.full(len(names), np.inf)
        np.minimum.at(self.first_exit, self.source, self.offset + self.entry)
        self._reach = stride + JUNCTION_SIZE
        self._paths: dict[tuple[int, int], tuple[int, ...]] = {}
        self._leaving: dict[int, list[int]] = defaultdict(list)
        self._arriving: dict[int, list[int]] = defaultdict(list)
        for number, connection in enumerate(connections):
            self._leaving[connection.source].append(number)
            self._arriving[connection.target].append(number)

    def onward(self, lane: Ints, seen_next: Ints) -> Ints:
        """Returns the connection out of each lane towards `seen_next`; straight on where that is
        NONE.
        """
        return self._each(self._onward, lane, seen_next)

    def backward(self, lane: Ints, seen_before: Ints) -> Ints:
        """Returns the connection that led into each lane from `seen_before`, which may be NONE."""
        return self._each(self._backward, lane, seen_before)

    def leads_to(self, lane: Ints, other: Ints) -> Ints:
        """Returns the last connection of the way from each lane to the other, or NONE if it changes
        lane.
        """
        return self._each(self._leads_to, lane, other)

    def chains(self, wanted: Ints) -> dict[str, tuple[str, float]]:
        """Returns, for each wanted lane, the name of its chain of lanes and its distance along
        that.
        """
        following: dict[int, Connection] = {}
        followed = set()
        is_wanted = set(wanted.tolist())
        for link in sorted(
            self.connections, key=lambda c: (not c.straight, c.source not in is_wanted)
        ):
            sole = len(self._leaving[link.source]) == len(self._arriving[link.target]) == 1
            free = link.source not in following and link.target not in followed
            if free and (link.straight or sole) and not link.entry:
                following[link.source] = link
                followed.add(link.target)
        chains: dict[str, tuple[str, float]] = {}
        placed = set()
        # What is left after the lanes that start a run are rings, which may start anywhere.
        for lane in sorted(range(len(self.names)), key=followed.__contains__):
            run, distance = [], 0.0
            while lane not in placed:
                placed.add(lane)
                if lane in is_wanted:
                    run.append((self.names[lane], distance))
                if lane in following:
                    lane, distance = following[lane].target, distance + following[lane].offset
            for name, start in run:
                title = f"{run[0][0]} to {run[-1][0]}" if len(run) > 1 else name
                chains[name] = (title, start - run[0][1])
        return chains

    def _each(self, choose: Callable[[int, int], int], lane: Ints, other: Ints) -> Ints:
        base = len(self.names) + 1
        keys, inverse = np.unique(lane.astype(np.int64) * base + other + 1, return_inverse=True)
        chosen = [choose(key // base, key % base - 1) for key in keys.tolist()]
        return np.array(chosen, np.int64)[inverse]

    def _onward(self, lane: int, seen_next: int) -> int:
        if seen_next != NONE:
            return next(iter(self._path(lane, seen_next)), NONE)
        ways = self._leaving[lane]
        return next((n for n in ways if self.connections[n].straight or len(ways) == 1), NONE)

    def _backward(self, lane: int, seen_before: int) -> int:
        ways = self._arriving[lane]
        if len(ways) == 1 and not self.connections[ways[0]].entry:
            return ways[0]
        return NONE if seen_before == NONE else self._leads_to(seen_before, lane)

    def _leads_to(self, lane: int, other: int) -> int:
        path = self._path(lane, other)
        return path[-1] if path and self.connections[path[-1]].target == other else NONE

    def _path(self, lane: int, goal: int) -> tuple[int, ...]:
        if (lane, goal) not in self._paths:
            self._paths[lane, goal] = self._search(lane, goal)
        return self._paths[lane, goal]

    def _search(self, lane: int, goal: int) -> tuple[int, ...]:
        """Returns the shortest way to `goal` or, failing that, to a lane beside it."""
        queue: list[tuple[float, tuple[int, ...]]] = [(0.0, (n,)) for n in self._leaving[lane]]
        beside: tuple[int, ...] = ()
        reached = set()
        while queue:
            distance, path = heapq.heappop(queue)
            last = self.connections[path[-1]]
            if last.target == goal:
                return path
            if self.edge[last.target] == self.edge[goal]:
                beside = beside or path
            elif last.target not in reached:
                reached.add(last.target)
                for number in self._leaving[last.target]:
                    way = self.connections[number]
                    further = distance + max(way.offset + way.entry - last.entry, 0)
                    if further <= self._reach:
                        heapq.heappush(queue, (further, (*path, number)))
        return beside
