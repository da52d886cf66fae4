"""Follows a replay, and keeps what a study needs: distance by time and spot, and every event."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from monitor.arrays import Bools
from monitor.columns.states import TICKS_PER_SECOND, States, to_ticks
from monitor.outputs.tally import Tally
from monitor.pipeline.joining import EPISODE_CALM
from monitor.pipeline.pair_events import PairEventJoiner, PairEvents
from monitor.pipeline.published import Episode
from monitor.pipeline.results import Result
from monitor.pipeline.tested import Tested
from monitor.safety.measures import time_to_collision
from monitor.settings import Settings
from monitor.study.spots import SPOT, locate, named, texts

SEVERITIES = ("slight", "serious", "overlap", "suspect")
SERIOUS_DEMAND = 1.5
_TRUCKS, _TRUCK_LENGTH = ("truck", "bus"), 8.0
_PAIR = ["road", "follower", "leader"]
_TOTALS = {
    **{name: (name, "sum") for name in ("km", "hours", "truck_km")},
    **{f"{axis}_{end}": (axis, end) for axis in ("along", "across") for end in ("min", "max")},
}


class Gatherer:
    """It follows one run, whose clock does not restart. Column `at` is on the tally's timeline."""

    def __init__(self, settings: Settings, ttc: float) -> None:
        self.tally = Tally()
        self.road_hours: Counter[str] = Counter()
        self._trigger, self._ttc = settings.trigger, ttc
        self._close_pairs = PairEventJoiner(EPISODE_CALM)
        self._alarms: list[PairEvents] = []
        self._conflicts: list[PairEvents | None] = []
        self._driven: list[pd.DataFrame] = []
        self._flagged: list[pd.DataFrame] = []

    def add(self, result: Result) -> None:
        """Takes a result that `tally` has had already."""
        self._alarms += result.alarms
        if tested := result.tested:
            steps, pairs = tested.steps, tested.pairs
            close = time_to_collision(*pairs.motion) <= self._ttc
            self._conflicts.append(
                self._close_pairs.completed(steps, tested.vehicles, pairs, close)
            )
            spots = pd.DataFrame(locate(tested.vehicles, tested.by_coordinates))
            self._add_driven(tested, spots)
            self._add_flagged(tested, spots)

    def driven(self) -> pd.DataFrame:
        return pd.concat(self._driven, ignore_index=True)

    def events(self, episodes: Sequence[Episode]) -> pd.DataFrame:
        """Returns a row for each episode, alarm and TTC conflict. Only episodes have a spot."""
        flagged = pd.concat(self._flagged, ignore_index=True)
        found = self._table_of(episodes)
        peaks = flagged[[*SPOT, "follower", "at"]].rename(columns={"at": "peak"})
        key = ["road", "follower", "peak"]
        tables = {"episodes": found.merge(peaks.drop_duplicates(key), "left", key)}
        conflicts = [*filter(None, [*self._conflicts, self._close_pairs.end()])]
        for measure, parts in (("alarms", self._alarms), ("ttc_conflicts", conflicts)):
            if parts:
                table = self._table_of_events(PairEvents.concat(parts))
                tables[measure] = table.assign(suspect=_during(table, found[found["suspect"]]))
        columns = ["measure", "at", "suspect", "cause", "severity", *SPOT]
        filled = [table.assign(measure=name) for name, table in tables.items() if len(table)]
        return pd.concat(filled or [found], ignore_index=True).reindex(columns=columns)

    def _add_driven(self, tested: Tested, spots: pd.DataFrame) -> None:
        vehicles, steps, timeline = tested.vehicles, tested.steps, self.tally.timeline
        step_hours = steps.elapsed / TICKS_PER_SECOND / 3600
        roads = vehicles.road.take(steps.first_row).compact()
        by_road = np.bincount(roads.codes, step_hours).tolist()
        self.road_hours.update(dict(zip(roads.names.to_pylist(), by_road, strict=True)))

        hours = np.repeat(step_hours, steps.size)
        km = vehicles.speed * 3.6 * hours
        at = timeline.on_axis(steps.tick) // timeline.width * timeline.width
        rows = spots.assign(
            at=np.repeat(at, steps.size), km=km, hours=hours, truck_km=km * _is_truck(vehicles)
        )
        if vehicles.context is not None:
            rows = rows[~vehicles.context]
        totals = rows.groupby(["at", *SPOT], sort=False).agg(**_TOTALS)
        self._driven.append(named(totals.reset_index(), vehicles))

    def _add_flagged(self, tested: Tested, spots: pd.DataFrame) -> None:
        vehicles, pairs = tested.vehicles, tested.pairs
        pairs = pairs[pairs.triggered(self._trigger)]  # one of these is each episode's peak
        self._flagged.append(
            named(spots[SPOT].take(pairs.follower), vehicles).assign(
                follower=texts(vehicles.id.take(pairs.follower)),
                at=self.tally.timeline.on_axis(tested.steps.tick[pairs.step]),
            )
        )

    def _table_of_events(self, events: PairEvents) -> pd.DataFrame:
        on_axis = self.tally.timeline.on_axis
        table = pd.DataFrame({name: getattr(events, name).tolist() for name in _PAIR}).astype(str)
        return table.assign(at=on_axis(events.start), end=on_axis(events.end))

    def _table_of(self, episodes: Sequence[Episode]) -> pd.DataFrame:
        rows = [
            (e.road, e.follower, e.leader, e.cause, _severity(e), e.start, e.peak_time, e.end)
            for e in episodes
        ]
        times = ["at", "peak", "end"]
        table = pd.DataFrame(rows, columns=[*_PAIR, "cause", "severity", *times])
        table = table.astype(dict.fromkeys(_PAIR, str))
        for name in times:
            table[name] = self.tally.timeline.on_axis(to_ticks(table[name].to_numpy(float)))
        return table.assign(suspect=table["severity"] == "suspect")


def _severity(episode: Episode) -> str:
    if episode.suspect:
        return "suspect"
    if episode.overlap_steps:
        return "overlap"
    demand = episode.peak_demand
    return "serious" if demand is None or demand >= SERIOUS_DEMAND else "slight"


def _is_truck(vehicles: States) -> Bools:
    assert vehicles.length is not None
    truck: Bools = vehicles.length > _TRUCK_LENGTH
    if vehicles.kind is not None:
        names = vehicles.kind.names.to_pylist()
        truck |= np.array([name.strip().lower() in _TRUCKS for name in names])[vehicles.kind.codes]
    return truck


def _during(events: pd.DataFrame, episodes: pd.DataFrame) -> Bools:
    """Says which events share their pair and some of their time with one of the episodes."""
    if events.empty or episodes.empty:
        return np.zeros(len(events), bool)
    ending = events.reset_index().sort_values("end")
    begun = episodes[_PAIR].assign(begun=episodes["at"], over=episodes["end"]).sort_values("begun")
    latest = pd.merge_asof(ending, begun, left_on="end", right_on="begun", by=_PAIR)
    return np.isin(events.index, latest.loc[latest["over"] >= latest["at"], "index"])
