"""Puts the vehicles of every site that has a map on its lanes."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.sorting import run_starts
from monitor.columns.states import States
from monitor.roads.coordinates import matching, walking
from monitor.roads.coordinates.candidates import BLURRED, SHARP, Candidates
from monitor.roads.coordinates.headings import Headings
from monitor.roads.coordinates.matching import Matches
from monitor.roads.coordinates.tracks import Tracks
from monitor.roads.maps import DIAGNOSES, LaneMap
from monitor.roads.maps.network import Network, network_of

_FAR, _DEGREE = 300.0, 111_000.0  # metres
_LANE_HEADING_ERROR = np.radians(3)


@dataclass(frozen=True)
class _Site:
    network: Network
    matches: Matches
    chance: Floats


class Mapped:
    """Columns follow the rows of the tracks."""

    def __init__(
        self,
        tracks: Tracks,
        headings: Headings,
        states: States,
        maps: list[tuple[LaneMap, Ints]],
    ) -> None:
        """Each of `maps` comes with its rows."""
        observed = self._observed = tracks.observed
        count = len(observed)
        self.on_map, self.diagnosis = np.zeros(count, bool), np.full(count, -1)
        self.stretch, self.position, sure = (np.full(count, np.nan) for _ in range(3))
        matched = []
        for lane_map, all_rows in maps:
            for degrees in np.unique(observed.degrees[all_rows]).tolist():
                rows = all_rows[observed.degrees[all_rows] == degrees]
                if not lane_map.lanes(degrees):
                    self.diagnosis[rows] = DIAGNOSES.index("units")
                    continue
                network = network_of(lane_map, degrees)
                matches, against = matching.match(network, observed, headings, rows)
                self.on_map[matches.row] = True
                off = rows[~self.on_map[rows]]
                self.diagnosis[off] = _whereabouts(network, states, observed.row[off], degrees)
                self.diagnosis[against[~self.on_map[against]]] = DIAGNOSES.index("backwards")
                if len(matches):
                    matches = matching.with_room(observed, matches)
                    clear = matching.clearly_on(network, observed, matches)
                    sure[matches.row[clear]] = matches.stretch[clear]
                    matched.append((network, matches))
        self.sure_stretch = tracks.held(sure, tracks.latest.sure_stretch)

        self._sites, chosen = list[_Site](), []
        for network, matches in matched:
            accuracy = observed.accuracy[matches.row]
            strays = ~matching.on_way_from(network, self.sure_stretch, matches)
            extra = strays * matching.stickiness(accuracy)
            # Where errors are large, having seemed to be in a lane for a while proves little.
            trusted = extra * np.interp(accuracy, (SHARP, BLURRED), (1, 0))
            chance = replace(matches, cost=matches.cost + trusted).chances()
            self._sites.append(_Site(network, matches, chance))
            best = replace(matches, cost=matches.cost + extra).best_first()
            chosen.append(best := best[run_starts(best.row)])
            self.stretch[best.row] = best.stretch
            self.diagnosis[matching.astride(network, observed, best)] = DIAGNOSES.index("astride")
            self.position[best.row] = (
                network.start[best.stretch] + best.along + observed.nose[best.row]
            )

        before = tracks.before(self.stretch, tracks.latest.stretch)
        self.changed_lane = np.zeros(count, bool)
        self.rows = np.concatenate([np.empty(0, np.int64), *(best.row for best in chosen)])
        east, north, heading_error = (
            headings.east.copy(),
            headings.north.copy(),
            headings.heading_error.copy(),
        )
        lanes = [Labels.of([])]
        for site, best in zip(self._sites, chosen, strict=True):
            self.changed_lane[best.row] = ~matching.on_way_from(site.network, before, best)
            lanes.append(site.network.name.take(best.stretch).compact())
            blind = best[np.isnan(heading_error[best.row])]
            east[blind.row], north[blind.row], heading_error[blind.row] = (
                blind.east,
                blind.north,
                _LANE_HEADING_ERROR,
            )
        self.changed_lane &= ~np.isnan(before) & (observed.accuracy < BLURRED)
        self.just_left = ~np.isnan(before) & ~self.on_map
        self.lane = Labels.concat(lanes)  # of `rows`
        self.headings = Headings(east, north, heading_error)

    def search(self, wanted: Bools, hidden: Bools) -> Candidates:
        found = (
            walking.walk(site.network, self._observed, site.matches, site.chance, wanted, hidden)
            for site in self._sites
        )
        return Candidates.concat([Candidates.empty(), *found])


def _whereabouts(network: Network, states: States, rows: Ints, degrees: bool) -> Ints:
    """Returns the diagnoses of vehicles that are on no lane."""
    x, y = (states.lon, states.lat) if degrees else (states.x, states.y)
    assert x is not None
    assert y is not None
    west, south, east, north = network.bounds

    def within(x: Floats, y: Floats, metres: float) -> Bools:
        margin = metres / _DEGREE if degrees else metres
        inside: Bools = (x > west - margin) & (x < east + margin)
        inside &= (y > south - margin) & (y < north + margin)
        return inside

    x, y = x[rows], y[rows]
    diagnosis = np.where(
        within(x, y, _FAR), DIAGNOSES.index("beside"), DIAGNOSES.index("elsewhere")
    )
    swapped = within(y, x, _FAR)
    if not degrees and swapped.any():  # a small site in metres overlaps its own mirror image
        swapped &= network.covers(y, x)
    return np.where(swapped, DIAGNOSES.index("swapped"), diagnosis)
