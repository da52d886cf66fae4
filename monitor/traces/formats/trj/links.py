"""How links join, learnt from the vehicles that pass from one to the next."""

from collections import defaultdict

import numpy as np

from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, run_starts
from monitor.columns.states import States
from monitor.roads.lane_graph import Connection, LaneGraph
from monitor.roads.visits import TrackOrder
from monitor.traces.formats.trj.geometry import Points, arc, unit

# A rarer way from a lane onto a link is taken for a lane change at the moment of crossing.
_LEAST_SHARE = 0.25
_SLACK = 2.0  # metres by which two measures of one distance may differ
_HALF_LANE = 1.6


def learn_graph(states: States, front: Points, direction: Points, tracks: TrackOrder) -> LaneGraph:
    names, lane = states.lane.names.to_pylist(), states.lane.codes
    link = Labels.of([name.rpartition("_")[0] for name in names]).codes
    before, after = tracks.changes(link.take(lane))
    chord = front[after] - front[before]
    first, second = unit(direction[before]), unit(direction[after])
    moved = arc(chord, first, second)
    sideways = np.abs((chord * unit(first + second).conj()).imag)
    changed_lane = (np.abs(second - first) < 0.02) & (sideways > _HALF_LANE)
    driven = (np.abs(chord) <= tracks.stride + _SLACK) & ~changed_lane  # the rest were teleported
    order = np.flatnonzero(driven)[order_by(lane[before[driven]], lane[after[driven]])]
    before, after, moved = before[order], after[order], moved[order]
    offset = states.position[before] + moved - states.position[after]

    counted = []
    for these in np.split(np.arange(len(order)), run_starts(lane[before], lane[after]))[1:]:
        source, target = int(lane[before[these[0]]]), int(lane[after[these[0]]])
        earliest = float(states.position[after[these]].min())
        entry = earliest if earliest > tracks.stride + _SLACK else 0.0
        way = Connection(source, target, float(np.median(offset[these])), entry)
        counted.append((len(these), way))
    commonest: dict[tuple[int, int], int] = defaultdict(int)
    for count, way in counted:
        commonest[way.source, link[way.target]] = max(
            commonest[way.source, link[way.target]], count
        )
    usual = [
        way
        for count, way in sorted(counted, reverse=True)
        if count >= _LEAST_SHARE * commonest[way.source, link[way.target]]
    ]
    return LaneGraph(names, link, _without_shortcuts(usual), tracks.stride)


def _without_shortcuts(connections: list[Connection]) -> list[Connection]:
    """Most vehicles pass a short link unseen, and yet a leader may be on it."""
    leaving = defaultdict(list)
    for way in connections:
        leaving[way.source].append(way)

    def is_shortcut(direct: Connection) -> bool:
        waiting = [(way.target, way.offset) for way in leaving[direct.source] if way != direct]
        reached = {direct.source}
        while waiting:
            lane, offset = waiting.pop()
            if lane == direct.target and abs(offset - direct.offset) <= _SLACK:
                return True
            if lane not in reached and offset <= direct.offset + _SLACK:
                reached.add(lane)
                waiting += [(way.target, offset + way.offset) for way in leaving[lane]]
        return False

    for way in connections:
        if is_shortcut(way):
            leaving[way.source].remove(way)
    return [way for way in connections if way in leaving[way.source]]
