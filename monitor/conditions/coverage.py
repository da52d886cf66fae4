"""The scale on each pair's brakes, from the conditions that cover its two vehicles."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import metres_per_degree, norm, turn
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import run_starts
from monitor.columns.states import States
from monitor.conditions.condition import Reading
from monitor.conditions.schedule import Schedule, Spell


class Shown(NamedTuple):
    """This is a condition as of a road's latest step. Its scale is None where that is unknown."""

    reading: Reading
    scale: float | None


@dataclass(frozen=True)
class Coverage:
    """These are the conditions of some steps. Columns have a row for each vehicle."""

    scale: Floats  # the lowest that covers it; NaN for none
    source: Labels
    # Each spell that held at one of these steps, with its road and the states that it covered.
    spells: list[tuple[str, Spell, int]]
    latest: dict[str, list[Shown]]  # by road
    unknown: list[tuple[str, Spell]]  # each whose grip was unknown at one of these steps

    def of_pairs(self, follower: Ints, leader: Ints) -> tuple[Floats, Labels]:
        """Returns each pair's scale, or NaN for none, and its source.

        Both get the lower of their two. Otherwise a follower on ice would have a leader with dry
        brakes at every border.
        """
        own, leaders = (np.nan_to_num(self.scale.take(rows), nan=1) for rows in (follower, leader))
        leader_decides = (leaders < own) | ((leaders == own) & np.isnan(self.scale.take(follower)))
        rows = np.where(leader_decides, leader, follower)
        return self.scale.take(rows), self.source.take(rows)


def covered(schedule: Schedule, steps: Frames) -> Coverage | None:
    """Returns None if none of these roads has a condition."""
    if not schedule.spells:
        return None
    first, last = run_starts(steps.clock), steps.latest
    roads = zip(steps.road.take(first).tolist(), first.tolist(), last.tolist(), strict=True)
    scheduled = [
        (road, begin, end, spells) for road, begin, end in roads if (spells := schedule.of(road))
    ]
    if not scheduled:
        return None
    count, edges = len(steps.vehicles), np.append(steps.first_row, len(steps.vehicles))
    scale, source, sources = np.full(count, np.nan), np.zeros(count, np.int64), [""]
    held, latest, unknown = [], {}, []
    for road, begin, end, spells in scheduled:
        tick = steps.tick[begin : end + 1]
        earliest, now = int(tick[0]), int(tick[-1])
        for spell in spells:
            if spell.unknown[0] <= now and np.less(*np.searchsorted(tick, spell.unknown)):
                unknown.append((road, spell))
            if (
                spell.scale is None
                or spell.begins > now
                or spell.ends <= max(earliest, spell.begins)
            ):
                continue
            rows = slice(*edges[begin + np.searchsorted(tick, (spell.begins, spell.ends))])
            inside = _is_inside(spell.reading, steps.vehicles[rows])
            lower = inside & ~(scale[rows] <= spell.scale)
            scale[rows][lower], source[rows][lower] = spell.scale, len(sources)
            sources.append(spell.reading.source)
            held.append((road, spell, int(inside.sum())))
        latest[road] = [
            Shown(spell.reading, spell.scale if now < spell.ends else None)
            for spell in spells
            if spell.begins <= now < spell.unknown[1]
        ]
    return Coverage(scale, Labels.of(sources).take(source), held, latest, unknown)


def _is_inside(reading: Reading, vehicles: States) -> Bools:
    """A stretch covers only states with a position, and a circle only those with coordinates."""
    inside = np.ones(len(vehicles), bool)
    if reading.radius is not None:
        return _metres_from_centre(reading, vehicles) <= reading.radius
    position = vehicles.position
    if vehicles.ring_length is not None:
        position = np.where(
            np.isnan(vehicles.ring_length), position, position % vehicles.ring_length
        )
    if reading.start is not None:
        inside &= position >= reading.start
    if reading.end is not None:
        inside &= position <= reading.end
    return inside


def _metres_from_centre(reading: Reading, vehicles: States) -> Floats:
    lat, lon, x, y = vehicles.lat, vehicles.lon, vehicles.x, vehicles.y
    if not (reading.x is None or reading.y is None or x is None or y is None):
        return norm(x - reading.x, y - reading.y)
    if not (reading.lat is None or reading.lon is None or lat is None or lon is None):
        per_north, per_east = metres_per_degree(lat)
        east = turn(np.full(len(lon), reading.lon), lon) * per_east
        return norm(east, (lat - reading.lat) * per_north)
    return np.full(len(vehicles), np.nan)
