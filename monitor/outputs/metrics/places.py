"""Where pairs fail: by lane, by position along the road, and by grid cell. Labels are bounded."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.columns.states import States
from monitor.outputs.metrics.by_road import ByRoad, Groups
from monitor.outputs.metrics.exposition import LabelSets

MAX_LANES, MAX_POSITION_BINS, POSITION_BIN = 16, 40, 250
MAX_CELLS, CELL_METRES, CELL_DEGREES = 64, 50, 0.0005  # of latitude: 56 m
# Over the weeks a pair fails in every cell of a site, so a quiet cell gives up its label.
CELL_KEPT_FOR = 3600.0
OTHER = "other"


class PlaceCounts(ByRoad):
    """Counts for at most `limit` places on each road, and in one more column for all the rest."""

    def __init__(self, limit: int, width: int = 1, kept_for: float = math.inf) -> None:
        self._limit, self._kept_for = limit, kept_for
        self._keys = np.zeros((0, limit), np.int64)
        self._labels = np.zeros((0, limit + 1), object)
        self._free_from = np.zeros((0, limit + 1))
        self._counts = np.zeros((0, limit + 1, width))

    def add(
        self,
        slots: Ints,
        keys: Ints,
        counts: Sequence[Ints | Floats],
        labels: Callable[[int], tuple[str, ...]],
        now: float,
    ) -> None:
        """Keys are not 0. `labels` names an entry, and is asked only for a new place."""
        same = self._keys.take(slots, axis=0) == keys[:, None]
        place = same.argmax(axis=1)
        known = self._keys[slots, place] == keys
        self._free_from[slots[known], place[known]] = now + self._kept_for
        if not known.all():
            new = np.flatnonzero(~known)
            place[new] = self._limit
            has_room = self._free_from[slots[new], :-1].min(axis=1) <= now
            full = set()
            for entry in new[has_room].tolist():
                if (slot := int(slots[entry])) not in full:
                    place[entry] = at = self._admit(slot, int(keys[entry]), now)
                    if at < self._limit:
                        self._labels[slot, at] = labels(entry)
                    else:
                        full.add(slot)
        cells = (slots * (self._limit + 1) + place) * len(counts)
        for column, values in enumerate(counts):
            np.add.at(self._counts.reshape(-1), cells + column, values.astype(float))

    def _admit(self, slot: int, key: int, now: float) -> int:
        if key in (held := self._keys[slot].tolist()):  # from the same road's other clock
            return int(held.index(key))
        place = int(self._free_from[slot, :-1].argmin())
        if self._free_from[slot, place] > now:
            return self._limit
        self._keys[slot, place], self._counts[slot, place] = key, 0
        self._free_from[slot, place] = now + self._kept_for
        return place

    def series(self, roads: Sequence[str], *names: str) -> tuple[LabelSets, list[list[float]]]:
        """Returns the labels of the places that have been counted, and each column of
        their counts.
        """
        road, place = self._counts[:, :, 0].nonzero()
        other = (OTHER,) * len(names)
        labels = zip(self._labels[road, place].tolist(), road.tolist(), strict=True)
        sets = LabelSets([*names, "road"], [(*(own or other), roads[at]) for own, at in labels])
        return sets, self._counts[road, place].T.tolist()


def add_lanes(tally: PlaceCounts, groups: Groups, failing: Ints, now: float) -> None:
    """Counts pairs, and failing ones."""
    lanes, follower = groups.tested.vehicles.lane, groups.tested.pairs.follower
    if not len(follower):
        return
    count = len(lanes.names)
    key = groups.of_pair * count + lanes.codes.take(follower)
    if len(groups) * count <= 8 * len(key):
        totals = np.bincount(key)
        used = totals.nonzero()[0]
        totals, failures = totals[used], np.bincount(key.take(failing), minlength=len(totals))[used]
    else:
        used, totals = np.unique(key, return_counts=True)
        failures = np.bincount(used.searchsorted(key.take(failing)), minlength=len(used))
    group, code = np.divmod(used, count)
    names = Labels(code, lanes.names).tolist()
    keys = np.fromiter(map(hash, names), np.int64, len(names)) | 1
    tally.add(groups.slots.take(group), keys, [totals, failures], lambda at: (names[at],), now)


def add_failures(
    bins: PlaceCounts, cells: PlaceCounts, groups: Groups, failing: Ints, now: float
) -> None:
    """A position that was found from coordinates means little, so those followers go by cell."""
    tested = groups.tested
    rows, slots = tested.pairs.follower.take(failing), groups.slots[groups.of_pair.take(failing)]
    if tested.by_coordinates is not None:
        placed = tested.by_coordinates.take(rows)
        _add_cells(cells, slots[placed], tested.vehicles, rows[placed], now)
        rows, slots = rows[~placed], slots[~placed]
    if len(rows):
        number = _floor(tested.vehicles.position.take(rows) / POSITION_BIN)
        (slots, number), counts = _distinct(slots, number)
        bins.add(slots, 2 * number + 1, [counts], lambda at: (str(number[at] * POSITION_BIN),), now)


def _add_cells(tally: PlaceCounts, slots: Ints, vehicles: States, rows: Ints, now: float) -> None:
    if not len(rows):
        return
    lat, lon, x, y = (
        np.full(len(rows), np.nan) if axis is None else axis.take(rows)
        for axis in (vehicles.lat, vehicles.lon, vehicles.x, vehicles.y)
    )
    in_degrees = ~np.isnan(lat + lon)
    north = _floor(np.where(in_degrees, lat / CELL_DEGREES, y / CELL_METRES))
    east = _floor(np.where(in_degrees, lon / _degrees_wide(north), x / CELL_METRES))
    (slots, degrees, north, east), counts = _distinct(slots, in_degrees.astype(int), north, east)

    def centre(at: int) -> tuple[str, str]:
        across, up = east[at] + 0.5, north[at] + 0.5
        if degrees[at]:
            return f"{across * _degrees_wide(north)[at]:.5f}", f"{up * CELL_DEGREES:.5f}"
        return f"{across * CELL_METRES:.0f}", f"{up * CELL_METRES:.0f}"

    tally.add(slots, (north << 32) + (east << 2) + 2 * degrees + 1, [counts], centre, now)


def _degrees_wide(north: Ints) -> Floats:
    """Returns the width of the cells in these rows of the grid, so that they are about square."""
    width: Floats = CELL_DEGREES / np.fmax(np.cos(np.radians((north + 0.5) * CELL_DEGREES)), 0.01)
    return width


def _floor(values: Floats) -> Ints:
    return np.floor(values).astype(np.int64)


def _distinct(*columns: Ints) -> tuple[list[Ints], Ints]:
    """Returns the distinct rows, and how often each occurs."""
    order = order_by(*columns)
    starts = run_starts(*(column.take(order) for column in columns))
    return [column.take(order[starts]) for column in columns], run_lengths(starts, len(order))
