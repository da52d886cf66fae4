"""From states by coordinates to their lanes, positions and leaders."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import ranges, run_starts, stable_order
from monitor.columns.states import States, ticks
from monitor.roads.coordinates import compass
from monitor.roads.coordinates.choice import choose
from monitor.roads.coordinates.headings import find_headings
from monitor.roads.coordinates.memory import Latest, Memory, PathHistory
from monitor.roads.coordinates.observations import observe
from monitor.roads.coordinates.passings import REMEMBERED
from monitor.roads.coordinates.records import POINT, TRACK
from monitor.roads.coordinates.search import find_candidates
from monitor.roads.coordinates.tracks import assign, lay_trails
from monitor.roads.maps import DIAGNOSES, LaneMap, load_map
from monitor.roads.tables import Table
from monitor.settings import Origin, Settings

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
    def __init__(self, settings: Settings) -> None:
        self._settings, self.memory = settings, Memory()
        # A file may change, but a run keeps what it read.
        self._maps: dict[tuple[Path, Origin | None], LaneMap] = {}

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

    def _find(self, steps: Frames, states: States, rows: Ints) -> Found:
        memory, max_silence = self.memory, ticks(self._settings.max_silence)
        clock, tick = steps.clock.astype(np.int64), steps.tick.astype(np.int64)
        ids = _Ids(memory.latest, states.id.take(rows))
        vehicles, rows = observe(self._settings, steps, states, rows, ids.of_states)
        tracks, points = _resumed(memory, ids)
        tracks = assign(vehicles, tracks, clock, len(ids.names))
        points = lay_trails(vehicles, tracks, points, tick, max_silence)
        find_headings(vehicles, tracks, points)
        mapped = self._mapped(steps, vehicles, tracks, states, rows)
        candidates, passings = find_candidates(
            vehicles, points, (clock, tick), memory.passings, mapped.search if mapped else None
        )
        choices = choose(candidates, vehicles, tracks)

        recent = _age(steps, tracks["clock"], tracks["tick"]) <= max_silence
        if len(passings):
            passings = passings.newest()
            passings = passings[_age(steps, passings.clock, passings.tick) <= REMEMBERED]
        origins = compass.with_new_clocks(memory.origins, vehicles, clock)
        latest, history = _stored(tracks[recent & ~tracks["repeated"]], points, ids)
        self.memory = Memory(latest, history, origins, passings)

        count, off_map = len(states), {}
        if mapped:
            diagnosis = np.where(vehicles["context"], -1, mapped.diagnosis)
            for number in np.unique(diagnosis[diagnosis >= 0]).tolist():
                off_map[DIAGNOSES[number]] = np.sort(rows[diagnosis == number])
        placed = _placed(states, rows, compass.places(vehicles, clock, origins), mapped)
        found = Found(placed, np.full(count, -1), np.zeros(count), np.zeros(count, bool), off_map)
        found.leader[rows] = np.append(rows, -1).take(choices["leader"])
        found.gap[rows], found.uncertain[rows] = choices["gap"], choices["uncertain"]
        return found

    def _mapped(
        self, steps: Frames, vehicles: Table, tracks: Table, states: States, rows: Ints
    ) -> "Mapped | None":
        settings, sources = self._settings, list[tuple[Path | None, Origin | None]]()
        if settings.map is not None or settings.roads:
            roads = steps.road.compact()
            sites = map(settings.for_road, roads.names.to_pylist())
            sources = [(site.map, site.origin) for site in sites]
        if not any(path for path, _ in sources):
            new = vehicles["track"][vehicles["starts"]]
            tracks["stretch"][new] = tracks["sure_stretch"][new] = np.nan
            return None
        from monitor.roads.coordinates.mapped import Mapped  # and with it shapely

        distinct = list(dict.fromkeys(sources))
        site = np.array([distinct.index(one) for one in sources])[roads.codes][vehicles["step"]]
        order, maps = stable_order(site), []
        for own in np.split(order, run_starts(site[order])[1:]):
            path, origin = distinct[site[own[0]]]
            if path is not None:
                if (path, origin) not in self._maps:
                    self._maps[path, origin] = load_map(path, origin)
                maps.append((self._maps[path, origin], own))
        return Mapped(vehicles, tracks, states, rows, maps)


class _Ids:
    """Numbers the ids of a batch and of the memory, so that the numbers sort as the ids do."""

    def __init__(self, latest: Latest, of_states: Labels) -> None:
        ids, known = Labels.concat([latest.id, latest.leader, of_states]).compact(), len(latest)
        number = Labels(np.arange(len(ids.names)), ids.names).ranks() - 1
        self.names = Labels(np.argsort(number).astype(np.int32), ids.names)
        self.of_tracks, self.of_leaders, self.of_states = np.split(
            number.take(ids.codes), [known, 2 * known]
        )


def _resumed(memory: Memory, ids: _Ids) -> tuple[Table, Table]:
    """Returns the remembered tracks, and the points of their trails."""
    tracks, points = np.zeros(len(memory.latest), TRACK), np.empty(len(memory.history), POINT)
    numbered = {"id": ids.of_tracks, "leader": ids.of_leaders}
    for name, column in memory.latest.columns():
        tracks[name] = numbered.get(name, column)
    tracks["newest"] = np.cumsum(memory.latest.points) - 1
    for name, column in memory.history.columns():
        points[name] = column
    return tracks, points


def _stored(tracks: Table, points: Table, ids: _Ids) -> tuple[Latest, PathHistory]:
    columns: dict[str, Any] = {part.name: tracks[part.name].copy() for part in fields(Latest)}
    latest = Latest(**columns | {name: ids.names.take(columns[name]) for name in ("id", "leader")})
    kept = ranges(tracks["newest"] - latest.points + 1, latest.points)
    return latest, PathHistory(points["x"][kept], points["y"][kept], points["lane"][kept])


def _placed(states: States, rows: Ints, places: Table, mapped: "Mapped | None") -> States:
    """Returns the states with a lane, a position and a heading for these rows."""
    count, unnamed = len(states), ~places["named"]
    lanes, source = [states.lane, compass.names()], np.arange(count)
    source[rows] = np.where(unnamed, count + places["point"], rows)
    position, goes_on = states.position.copy(), unnamed
    position[rows] = places["position"]
    if mapped:
        lanes.append(mapped.lane)
        source[rows[mapped.rows]] = count + len(compass.POINTS) + np.arange(len(mapped.rows))
        position[rows[mapped.rows]] = mapped.position[mapped.rows]
        goes_on = np.where(mapped.on_map, ~mapped.changed_lane, unnamed | mapped.just_left)
    heading = np.full(count, np.nan) if states.heading is None else states.heading.copy()
    heading[rows] = places["heading"]
    continues = np.zeros(count, bool)
    continues[rows] = goes_on & ~places["starts"]
    return replace(
        states,
        lane=Labels.concat(lanes).take(source),
        position=position,
        heading=heading,
        continues=continues if states.continues is None else continues | states.continues,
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


def _age(steps: Frames, clock: Ints, tick: Ints) -> Ints:
    """Returns each row's age in ticks at the last of the steps on its clock, or 0 if
    there is none.
    """
    last = np.searchsorted(steps.clock, clock, "right") - 1
    return np.where(steps.clock[last] == clock, steps.tick[last] - tick, 0)
