"""Who follows whom in whole steps: the one way in for the pipeline and for alarms."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import pick
from monitor.columns.frames import Frames
from monitor.columns.states import States
from monitor.roads.along_lane import find_leaders
from monitor.roads.coordinates.memory import Memory
from monitor.settings import Settings

if TYPE_CHECKING:
    from monitor.roads.coordinates.finder import Finder

_SAME_PLACE = 10.0  # metres within which a leader-only copy is the vehicle itself, heard twice


@dataclass(frozen=True)
class Following:
    """Pairs come in order of their steps. Rows are those of `vehicles`."""

    vehicles: States  # as given, but every row has a lane and a position
    follower: Ints
    leader: Ints
    gap: Floats
    uncertain: Ints  # followers with a vehicle ahead that may or may not be in their lane
    likeliest: Ints  # for each of those: the vehicle that may lead it, or -1
    # Own states off the lanes of their road's map, or astride one, by diagnosis: see `maps.misfit`.
    off_map: dict[str, Ints] = field(default_factory=dict)


class Leaders:
    """Steps of one clock must come in order; nothing depends on where batches are cut."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.memory = Memory()  # all that is remembered of earlier steps

    @cached_property
    def _finder(self) -> "Finder":
        from monitor.roads.coordinates.finder import Finder  # and with it numba

        return Finder(self._settings)

    def find(self, steps: Frames, vehicles: States) -> Following:
        """`vehicles` are those of `steps`, with their lengths filled in."""
        by_coordinates = vehicles.by_coordinates
        if by_coordinates is None:
            nobody = np.empty(0, np.int64)
            return Following(vehicles, *_along_lanes(steps, vehicles, None), nobody, nobody)
        self._finder.memory = self.memory
        found = self._finder.find(steps, vehicles, by_coordinates)
        self.memory = self._finder.memory
        if not by_coordinates.all():
            follower, leader, gap = _along_lanes(steps, vehicles, ~by_coordinates)
            found.leader[follower], found.gap[follower] = leader, gap
        follower = np.flatnonzero((found.leader >= 0) & ~found.uncertain)
        pairs = follower, found.leader[follower], found.gap[follower]
        uncertain = np.flatnonzero(found.uncertain)
        return Following(found.vehicles, *pairs, uncertain, found.leader[uncertain], found.off_map)


def _along_lanes(steps: Frames, vehicles: States, these: Bools | None) -> tuple[Ints, Ints, Floats]:
    assert vehicles.length is not None
    ring = vehicles.ring_length
    if ring is not None:
        ring = np.repeat(np.fmax.reduceat(ring, steps.first_row), steps.size)
    rows = slice(None) if these is None else np.flatnonzero(these)
    group = steps.frame_of_row * len(vehicles.lane.names) + vehicles.lane.codes
    ids = vehicles.id[rows]
    follower, leader, distance = find_leaders(
        group[rows],
        vehicles.position[rows],
        None if ring is None else ring[rows],
        lambda tied: ids.take(tied).ranks(),
    )
    if not isinstance(rows, slice):
        follower, leader = rows[follower], rows[leader]
    if (context := vehicles.context) is not None:
        itself = vehicles.id.codes[follower] == vehicles.id.codes[leader]
        twins = np.where(context[leader], leader, follower)[itself & (distance < _SAME_PLACE)]
        if len(twins):
            rest = np.ones(len(vehicles), bool) if these is None else these.copy()
            rest[twins] = False
            return _along_lanes(steps, vehicles, rest)
        own = ~context[follower] & ~itself
        follower, leader, distance = follower[own], leader[own], distance[own]
    return follower, leader, distance - pick(vehicles.length, leader)
