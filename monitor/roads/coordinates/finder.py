"""From states by coordinates to their lanes, positions and leaders."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import run_starts, stable_order
from monitor.columns.states import States, ticks
from monitor.roads.coordinates import compass
from monitor.roads.coordinates.choice import Choice
from monitor.roads.coordinates.headings import Headings
from monitor.roads.coordinates.memory import Memory
from monitor.roads.coordinates.passings import REMEMBERED, Passings
from monitor.roads.coordinates.search import search
from monitor.roads.coordinates.tracks import Latest, Tracks
from monitor.roads.coordinates.trails import PathHistory, Trails
from monitor.roads.maps import DIAGNOSES, LaneMap, load_map
from monitor.settings import Settings

if TYPE_CHECKING:
    from monitor.roads.coordinates.mapped import Mapped

PART_STATES = 1 << 17


@dataclass(frozen=True)
class Found:
    """Columns are by row of the steps."""

    vehicles: States
    leader: Ints  # the likeliest, if it is uncertain; -1 for none
    gap: Floats
    uncertain: Bools
    off_map: dict[str, Ints]


class Finder:
    def __init__(self, settings: Settings, memory: Memory) -> None:
        self._settings, self.memory = settings, memory
        self._maps: dict[Path, LaneMap] = {}  # a file may change, but a run keeps what it read

    def find(self, steps: Frames, vehicles: States, wanted: Bools) -> Found:
        """A large batch goes in parts, since the search needs many times the memory of its rows."""
        rows = np.flatnonzero(wanted)
        cuts = np.unique(steps.frame_of_row[rows[: -(PART_STATES // 2) : PART_STATES]])[1:].tolist()
        if not cuts:
            return self._find(steps, vehicles, rows)
        parts, first_rows = [], steps.first_row[[0, *cuts]].tolist()
        for first, (start, stop) in zip(first_rows, pairwise([0, *cuts, len(steps)]), strict=True):
            some = steps.select(np.arange(start, stop))
            span = slice(first, first + len(some.vehicles))
            parts.append(self._find(some, vehicles[span], np.flatnonzero(wanted[span])))
        return _joined(vehicles, parts, first_rows)

    def _find(self, steps: Frames, vehicles: States, rows: Ints) -> Found:
        tracks = Tracks(self._settings, steps, vehicles, rows, self.memory.latest)
        observed, trails = tracks.observed, Trails(tracks, self.memory.history)
        own_headings = Headings.of(tracks, trails)
        mapped = self._mapped(steps, vehicles, tracks, own_headings)
        headings = mapped.headings if mapped else own_headings
        choice, passings = search(tracks, trails, headings, mapped, self.memory.passings)
        self._remember(steps, tracks, trails, own_headings, mapped, choice, passings)

        count, row = len(vehicles), observed.row
        off_map = {}
        if mapped:
            diagnosis = np.where(observed.context, -1, mapped.diagnosis)
            for number in np.unique(diagnosis[diagnosis >= 0]).tolist():
                off_map[DIAGNOSES[number]] = np.sort(row[diagnosis == number])
        placed = self._placed(vehicles, tracks, headings, mapped)
        found = Found(placed, np.full(count, -1), np.zeros(count), np.zeros(count, bool), off_map)
        found.leader[row] = np.where(choice.leader < 0, -1, row.take(choice.leader))
        found.gap[row], found.uncertain[row] = choice.gap, choice.uncertain
        return found

    def _mapped(
        self, steps: Frames, vehicles: States, tracks: Tracks, headings: Headings
    ) -> "Mapped | None":
        settings = self._settings
        if settings.map is None and not settings.roads:
            return None
        roads = steps.road.compact()
        paths = [settings.for_road(name).map for name in roads.names.to_pylist()]
        if not any(paths):
            return None
        from monitor.roads.coordinates.mapped import Mapped  # and with it shapely

        distinct = list(dict.fromkeys(paths))
        site = np.array([distinct.index(path) for path in paths])[roads.codes].take(
            tracks.observed.step
        )
        order, maps = stable_order(site), []
        for rows in np.split(order, run_starts(site[order])[1:]):
            if (path := distinct[site[rows[0]]]) is not None:
                if path not in self._maps:
                    self._maps[path] = load_map(path)
                maps.append((self._maps[path], rows))
        return Mapped(tracks, headings, vehicles, maps)

    def _remember(
        self,
        steps: Frames,
        tracks: Tracks,
        trails: Trails,
        headings: Headings,
        mapped: "Mapped | None",
        choice: Choice,
        passings: Passings,
    ) -> None:
        observed, last, memory = tracks.observed, tracks.last_rows, self.memory
        nowhere = np.full(len(last), np.nan)
        latest = Latest(
            clock=tracks.clock[last],
            id=tracks.names(observed.vehicle[last]),
            tick=tracks.tick[last],
            x=observed.x[last],
            y=observed.y[last],
            odometer=trails.odometer[last],
            **vars(headings[last]),
            stretch=mapped.stretch[last] if mapped else nowhere,
            sure_stretch=mapped.sure_stretch[last] if mapped else nowhere,
            leader=tracks.names(choice.likeliest[last]),
            followed=choice.followed[last],
        )
        others = np.ones(len(memory.latest), bool)
        others[tracks.replaced] = False
        others &= _age(steps, memory.latest) <= ticks(self._settings.max_silence)
        memory = memory.with_tracks(others)
        if len(passings):
            passings = passings.newest()
            passings = passings[_age(steps, passings) <= REMEMBERED]
        self.memory = Memory(
            Latest.concat([memory.latest, latest]),
            PathHistory.concat([memory.history, trails.of(last)]),
            compass.with_new_clocks(memory.origins, tracks),
            passings,
        )

    def _placed(
        self, vehicles: States, tracks: Tracks, headings: Headings, mapped: "Mapped | None"
    ) -> States:
        """Returns the vehicles with a lane, a position and a heading for the rows of the tracks."""
        observed, count = tracks.observed, len(vehicles)
        points, along = compass.places(tracks, headings, self.memory.origins)
        row, unnamed = observed.row, observed.lane == 0
        lanes, source, position = (
            [vehicles.lane, points],
            np.arange(count),
            vehicles.position.copy(),
        )
        source[row[unnamed]] = count + np.flatnonzero(unnamed)
        position[row], goes_on = along, unnamed
        if mapped:
            lanes.append(mapped.lane)
            source[row[mapped.rows]] = count + len(row) + np.arange(len(mapped.rows))
            position[row[mapped.rows]] = mapped.position[mapped.rows]
            goes_on = np.where(mapped.on_map, ~mapped.changed_lane, unnamed | mapped.just_left)
        heading = np.full(count, np.nan) if vehicles.heading is None else vehicles.heading.copy()
        unstated = np.flatnonzero(np.isnan(observed.heading))
        heading[row[unstated]] = headings.degrees(unstated)
        continues = np.zeros(count, bool)
        continues[row] = goes_on & ~tracks.starts
        return replace(
            vehicles,
            lane=Labels.concat(lanes).take(source),
            position=position,
            heading=heading,
            continues=continues if vehicles.continues is None else continues | vehicles.continues,
        )


def _joined(vehicles: States, parts: list[Found], first_rows: list[int]) -> Found:
    placed: dict[str, Any] = {
        name: np.concatenate([getattr(part.vehicles, name) for part in parts])
        for name in ("position", "heading", "continues")
    }
    leaders, off_map = [], defaultdict(list)
    for part, first in zip(parts, first_rows, strict=True):
        leaders.append(np.where(part.leader < 0, -1, part.leader + first))
        for diagnosis, rows in part.off_map.items():
            off_map[diagnosis].append(rows + first)
    return Found(
        replace(vehicles, lane=Labels.concat([part.vehicles.lane for part in parts]), **placed),
        np.concatenate(leaders),
        np.concatenate([part.gap for part in parts]),
        np.concatenate([part.uncertain for part in parts]),
        {diagnosis: np.concatenate(rows) for diagnosis, rows in off_map.items()},
    )


def _age(steps: Frames, table: Latest | Passings) -> Ints:
    """Returns each row's age in ticks at the last of the steps on its clock, or 0 if
    there is none.
    """
    last = np.searchsorted(steps.clock, table.clock, "right") - 1
    return np.where(steps.clock[last] == table.clock, steps.tick[last] - table.tick, 0)
