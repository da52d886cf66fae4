"""Looks for leaders on the map and off it, and chooses among what both searches find."""

from typing import TYPE_CHECKING

import numpy as np

from monitor.roads.coordinates import unmapped
from monitor.roads.coordinates.candidates import Candidates, passed
from monitor.roads.coordinates.choice import Choice, choose, twins
from monitor.roads.coordinates.headings import Headings
from monitor.roads.coordinates.passings import Passings
from monitor.roads.coordinates.radius_search import RadiusSearch
from monitor.roads.coordinates.tracks import Tracks
from monitor.roads.coordinates.trails import Trails

if TYPE_CHECKING:
    from monitor.roads.coordinates.mapped import Mapped


def search(
    tracks: Tracks, trails: Trails, headings: Headings, mapped: "Mapped | None", passings: Passings
) -> tuple[Choice, Passings]:
    """A vehicle that is off its map follows, and is followed, as if there were none."""
    observed, found = tracks.observed, Candidates.empty()
    on_map, twin, lost = (np.zeros(len(observed), bool) for _ in range(3))
    if mapped:
        on_map, found = mapped.on_map, mapped.search(~observed.context, twin)
        twin[twins(observed, found.follower, found.leader, found.gap)] = True
    if not on_map.all():
        any_off = np.zeros(observed.step.max() + 1, bool)
        any_off[observed.step[~on_map]] = True
        nearby = RadiusSearch(observed, trails, headings)
        # Context looks ahead too, since whom it follows settles others' doubts.
        offsets, lost = nearby.search(any_off.take(observed.step), on_map), nearby.lost
        twin[twins(observed, offsets.follower, offsets.leader, offsets.along)] = True
        if twin.any():
            offsets = offsets[~(twin.take(offsets.follower) | twin.take(offsets.leader))]
        passings = passings.with_more(unmapped.passings_among(tracks, offsets))
    if mapped and twin.any():
        again = np.zeros(len(observed), bool)
        again[found.follower[twin[found.leader]]] = True
        found = Candidates.concat([found[~again[found.follower]], mapped.search(again, twin)])
    if not on_map.all():
        found = Candidates.concat([found, unmapped.weigh(tracks, trails, offsets, passings)])
    unwanted = observed.context.take(found.follower) | passed(observed, found.leader, found.gap)
    found = found[~unwanted] if unwanted.any() else found
    return choose(tracks, headings, found, (lost | twin) & ~observed.context), passings
