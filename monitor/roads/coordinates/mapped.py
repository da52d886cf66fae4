"""Puts the vehicles of every site that has a map on its lanes."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.roads.coordinates import lane_choice
from monitor.roads.coordinates.matching import match
from monitor.roads.coordinates.records import BLURRED, CANDIDATE, EXACT, LONGEST_CYCLE
from monitor.roads.coordinates.tracks import earlier
from monitor.roads.coordinates.walking import walk
from monitor.roads.maps import DIAGNOSES, LaneMap
from monitor.roads.maps.network import Network, network_of
from monitor.roads.tables import Table, concatenated

_FAR, _DEGREE = 300.0, 111_000.0  # metres
_DEVIATIONS = 2.0
_LANE_HEADING_ERROR = np.radians(3)


class Mapped:
    """Columns follow the table of vehicles."""

    def __init__(
        self,
        vehicles: Table,
        tracks: Table,
        states: States,
        state_rows: Ints,
        maps: list[tuple[LaneMap, Ints]],
    ) -> None:
        """Each of `maps` comes with its rows. A vehicle with no heading gets its lane's."""
        self._vehicles, count = vehicles, len(vehicles)
        self.on_map, self.diagnosis = np.zeros(count, bool), np.full(count, -1)
        self._sites: list[tuple[Network, Table]] = []
        for lane_map, rows in maps:
            for degrees in (False, True):
                if len(own := rows[vehicles["degrees"][rows] == degrees]):
                    self._match(lane_map, degrees, own, states, state_rows)
        vehicles["on_map"], vehicles["mapped_until"] = self.on_map, np.inf

        stretch, self.position, sure = (np.full(count, np.nan) for _ in range(3))
        for network, matches in self._sites:
            clear = lane_choice.clearly_on(network, vehicles, matches)
            sure[clear["row"]] = clear["stretch"]
        sure = earlier(vehicles, sure, tracks["sure_stretch"], True)
        chosen = [lane_choice.settle(net, vehicles, matches, sure) for net, matches in self._sites]
        for best in chosen:
            stretch[best["row"]] = best["stretch"]
        before = earlier(vehicles, stretch, tracks["stretch"], False)

        self.changed_lane, lanes = np.zeros(count, bool), [Labels.of([])]
        for (network, matches), best in zip(self._sites, chosen, strict=True):
            rows, start = best["row"], network.start[best["stretch"]]
            self.position[rows] = start + best["along"] + vehicles["nose"][rows]
            explained = _DEVIATIONS * np.maximum(vehicles["accuracy"][rows], EXACT)
            vehicles["strays"][rows] = np.abs(best["offset"]) > explained
            self.changed_lane[rows] = ~lane_choice.on_way_from(network, before, best)
            self.diagnosis[lane_choice.astride(network, vehicles, matches, best)] = _number(
                "astride"
            )
            lanes.append(network.name.take(best["stretch"]).compact())
            blind = best[np.isnan(vehicles["heading_error"][rows])]
            vehicles["heading_error"][blind["row"]] = _LANE_HEADING_ERROR
            for part in ("east", "north"):
                vehicles[part][blind["row"]] = blind[part]
        self.changed_lane &= ~np.isnan(before) & (vehicles["accuracy"] < BLURRED)
        self.just_left = ~np.isnan(before) & ~self.on_map
        self.rows = np.concatenate([np.empty(0, np.int64), *(best["row"] for best in chosen)])
        self.lane = Labels.concat(lanes)  # of `rows`

    def search(self) -> Table:
        found = (walk(network, self._vehicles, matches) for network, matches in self._sites)
        return concatenated([np.empty(0, CANDIDATE), *found])

    def _match(
        self, lane_map: LaneMap, degrees: bool, rows: Ints, states: States, state_rows: Ints
    ) -> None:
        if not lane_map.lanes(degrees):
            self.diagnosis[rows] = _number("units")
            return
        network = network_of(lane_map, degrees)
        matches, against = _matches(network, self._vehicles, rows)
        self.on_map[matches["row"]] = True
        if len(matches):
            self._sites.append((network, lane_choice.with_room(self._vehicles, matches)))
        off = rows[~self.on_map[rows]]
        # Cycles also use paths and crossings that a map of lanes leaves out.
        off = off[self._vehicles["nose"][off] + self._vehicles["tail"][off] > LONGEST_CYCLE]
        x, y = (states.lon, states.lat) if degrees else (states.x, states.y)
        assert x is not None
        assert y is not None
        x, y = x[state_rows[off]], y[state_rows[off]]
        swapped = _near(network, y, x, degrees)
        if not degrees:  # a small site in metres overlaps its own mirror image
            swapped[swapped] = _fit_if_swapped(network, self._vehicles[off[swapped]])
        self.diagnosis[off] = np.select(
            [against[off], swapped, _near(network, x, y, degrees)],
            [_number("backwards"), _number("swapped"), _number("beside")],
            _number("elsewhere"),
        )


def _number(diagnosis: str) -> int:
    return DIAGNOSES.index(diagnosis)


def _matches(network: Network, vehicles: Table, rows: Ints) -> tuple[Table, Bools]:
    against = np.zeros(len(vehicles), bool)
    index = network.segments, network.cells, network.cell_size
    return match(vehicles, rows, network.stretches, *index, against), against


def _near(network: Network, x: Floats, y: Floats, degrees: bool) -> Bools:
    (west, south, east, north), margin = network.bounds, _FAR / _DEGREE if degrees else _FAR
    near: Bools = (x > west - margin) & (x < east + margin)
    near &= (y > south - margin) & (y < north + margin)
    return near


def _fit_if_swapped(network: Network, vehicles: Table) -> Bools:
    mirrored = vehicles.copy()
    for one, other in (("x", "y"), ("east", "north")):
        mirrored[one], mirrored[other] = vehicles[other], vehicles[one]
    rows = np.arange(len(vehicles))
    return np.isin(rows, _matches(network, mirrored, rows)[0]["row"])
