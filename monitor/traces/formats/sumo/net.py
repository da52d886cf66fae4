"""SUMO's network file: the lanes, their shapes and their connections."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.roads.lane_graph import Connection, LaneGraph
from monitor.traces.formats.sumo.markup import Attributes, Parser, parse_file

DEFAULT_WIDTH = 3.2


class Lane(NamedTuple):
    edge: str
    length: float
    width: float
    shape: str


class Net:
    """Without `junction_lanes` edges meet end to end, as with SUMO's --no-internal-links."""

    def __init__(self, path: Path, junction_lanes: bool = True) -> None:
        self.name = str(path)
        self.lanes: dict[str, Lane] = {}
        self._junction_lanes = junction_lanes
        self._root = self._edge = ""
        self._edges: dict[str, list[str]] = {}
        self._connections: list[tuple[str, str, bool]] = []
        self._lines: dict[str, Floats | None] = {}
        self._parser = Parser(self.name, self._start)
        parse_file(path, self._parser)

    def graph(self, first: Sequence[str], stride: float) -> LaneGraph:
        """Returns the graph with the lanes of `first` first; those that the network lacks lead
        nowhere.
        """
        names = list(dict.fromkeys([*first, *self.lanes]))
        number = {name: index for index, name in enumerate(names)}
        edges = [self.lanes[name].edge if name in self.lanes else edge_of(name) for name in names]
        connections = [
            Connection(number[source], number[target], self.lanes[source].length, 0.0, straight)
            for source, target, straight in self._connections
        ]
        return LaneGraph(names, Labels.of(edges).codes, connections, stride)

    def sideways(self, lane: Labels, position: Floats, x: Floats, y: Floats) -> Floats:
        """Returns how far each point is from its place on the lane, in lane widths, or NaN if
        unknown.
        """
        distance = np.full(len(lane), np.nan)
        order = np.argsort(lane.codes)
        codes, starts = np.unique(lane.codes[order], return_index=True)
        for code, rows in zip(codes.tolist(), np.split(order, starts[1:]), strict=False):
            name = lane.names[code].as_py()
            if (line := self._centre_line(name)) is not None:
                east, north = (np.interp(position[rows], line[0], axis) for axis in line[1:])
                distance[rows] = np.hypot(x[rows] - east, y[rows] - north) / self.lanes[name].width
        return distance

    def _centre_line(self, name: str) -> Floats | None:
        """Returns position, x and y of each corner. A lane's length need not be that of
        its shape.
        """
        if name not in self._lines:
            self._lines[name] = None
            try:
                corners = [corner.split(",") for corner in self.lanes[name].shape.split()]
                points = np.array([(float(c[0]), float(c[1])) for c in corners]).reshape(-1, 2)
            except (KeyError, IndexError, ValueError):
                return None
            along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
            if along[-1] > 0:
                self._lines[name] = np.vstack(
                    [along / along[-1] * self.lanes[name].length, points.T]
                )
        return self._lines[name]

    def _start(self, tag: str, attributes: Attributes) -> None:
        self._root = self._root or tag
        if self._root != "net":
            raise InputError(f"--sumo-net: {self.name} holds <{tag[:40]}>, not a SUMO network")
        if tag == "edge":
            self._edge = attributes.get("id", "")
        elif tag == "lane":
            name, measure = attributes.get("id", ""), self._parser.measure
            width = measure(attributes, "width") if "width" in attributes else 0
            length, shape = measure(attributes, "length"), attributes.get("shape", "")
            self.lanes[name] = Lane(self._edge, length, width or DEFAULT_WIDTH, shape)
            self._edges.setdefault(self._edge, []).append(name)
        elif tag == "connection":
            source, target = self._end(attributes, "from"), self._end(attributes, "to")
            if self._junction_lanes and attributes.get("via") in self.lanes:
                target = attributes["via"]
            if self._junction_lanes or not source.startswith(":"):
                self._connections.append((source, target, attributes.get("dir", "s") == "s"))

    def _end(self, connection: Attributes, end: str) -> str:
        edge, index = connection.get(end, ""), self._parser.measure(connection, f"{end}Lane")
        if index >= len(self._edges.get(edge, ())):
            raise self._parser.error(f"a connection names a lane that edge {edge[:40]!r} lacks")
        return self._edges[edge][int(index)]


def edge_of(lane: str) -> str:
    return lane.rpartition("_")[0] or lane
