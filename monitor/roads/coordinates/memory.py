"""All that is remembered from one batch to the next."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import msgspec
import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.sorting import ranges
from monitor.columns.table import Columns
from monitor.roads.coordinates.passings import Passings
from monitor.roads.coordinates.records import MOST_POINTS, ODOMETER_UNITS


@dataclass(frozen=True)
class Latest(Columns):
    """Each row says where the track of one vehicle in view has got to."""

    clock: Ints
    id: Labels
    tick: Ints
    x: Floats
    y: Floats
    odometer: Ints
    east: Floats
    north: Floats
    heading_error: Floats
    curvature: Floats
    jitter: Floats  # of its heading
    stretch: Floats  # of its map, or NaN
    sure_stretch: Floats  # the last that it was clearly on
    leader: Labels  # itself for none
    followed: Ints  # for so many ticks

    @classmethod
    def empty(cls) -> "Latest":
        whole, real, text = np.empty(0, np.int64), np.empty(0), Labels.of([])
        by_type: dict[Any, Any] = {Ints: whole, Floats: real, Labels: text}
        return cls(**{column.name: by_type[column.type] for column in fields(cls)})

    @property
    def points(self) -> Ints:
        """This is the number of points in each track's trail."""
        return np.minimum(self.odometer // ODOMETER_UNITS + 1, MOST_POINTS)


@dataclass(frozen=True)
class PathHistory(Columns):
    """This holds the trails, track after track, each from its oldest point."""

    x: Floats
    y: Floats
    lane: Ints  # as stated

    @classmethod
    def empty(cls) -> "PathHistory":
        return cls(np.empty(0), np.empty(0), np.empty(0, np.int64))


@dataclass(frozen=True)
class Origins(Columns):
    """This holds, for each clock, the point from which positions are measured where there is no
    map.
    """

    clock: Ints
    x: Floats
    y: Floats
    scale: Floats

    @classmethod
    def empty(cls) -> "Origins":
        return cls(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Memory:
    latest: Latest = field(default_factory=Latest.empty)
    history: PathHistory = field(default_factory=PathHistory.empty)  # of the tracks in `latest`
    origins: Origins = field(default_factory=Origins.empty)
    passings: Passings = field(default_factory=Passings.empty)

    def with_tracks(self, wanted: Bools) -> Self:
        if wanted.all():
            return self
        tracks = np.flatnonzero(wanted)
        count = self.latest.points
        history = self.history[ranges((np.cumsum(count) - count)[tracks], count[tracks])]
        return replace(self, latest=self.latest[tracks], history=history)

    def only(self, clocks: Collection[int]) -> Self:
        return self._where(list(clocks), invert=False)

    def without(self, clocks: Collection[int]) -> Self:
        return self._where(list(clocks), invert=True)

    def joined(self, other: Self) -> Self:
        """Adds what is remembered of other clocks."""
        tables = {n: own.concat([own, getattr(other, n)]) for n, own in vars(self).items()}
        tables["origins"] = tables["origins"][np.argsort(tables["origins"].clock)]
        return type(self)(**tables)

    def _where(self, clocks: list[int], invert: bool) -> Self:
        if not len(self.origins):  # no clock has had coordinates
            return self
        return replace(
            self.with_tracks(np.isin(self.latest.clock, clocks, invert=invert)),
            origins=self.origins[np.isin(self.origins.clock, clocks, invert=invert)],
            passings=self.passings[np.isin(self.passings.clock, clocks, invert=invert)],
        )

    def pack(self) -> bytes:
        tables = {name: table.pack() for name, table in vars(self).items() if len(table)}
        return msgspec.msgpack.encode(tables) if tables else b""

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        """Raises ValueError if the data is damaged."""
        tables, empty = msgspec.msgpack.decode(data, type=dict[str, bytes]), cls()
        try:
            names = [part.name for part in fields(cls) if part.name in tables]
            memory = cls(**{name: getattr(empty, name).unpack(tables[name]) for name in names})
        except (TypeError, OSError) as error:
            raise ValueError(f"its tracks cannot be read: {error}") from None
        if memory.latest.points.sum() != len(memory.history):
            raise ValueError("its trails do not match its tracks")
        return memory
