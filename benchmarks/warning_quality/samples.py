"""What the monitor's own pipeline makes of some states, laid out pair by pair."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.columns.table import Columns
from monitor.conditions.condition import Condition
from monitor.pipeline import offline
from monitor.pipeline.tested import Tested
from monitor.settings import Settings

QUIET = 0.5  # seconds without it that end an alarm
ROUNDING = 1e-6  # seconds


@dataclass(frozen=True)
class Samples(Columns):
    """One row for each pair and step. A pair's unbroken steps, its track, are consecutive rows."""

    track: Ints
    time: Floats
    road: Labels
    follower: Labels
    leader: Labels
    # As in the pipeline's `Pairs`.
    gap: Floats
    speed: Floats
    leader_speed: Floats
    max_decel: Floats
    leader_max_decel: Floats
    acceleration: Floats
    leader_acceleration: Floats
    needed_decel: Floats
    alarm: Bools
    early_warning: Bools

    @property
    def motion(self) -> tuple[Floats, Floats, Floats]:
        return self.gap, self.speed, self.leader_speed

    @property
    def step(self) -> float:
        intervals = np.diff(self.time)
        return float(np.median(intervals[intervals > 0])) if len(intervals) else 0.0

    def onsets(self, on: Bools) -> tuple[Ints, Ints]:
        """The rows that are on, and for each the row at which its alarm began."""
        rows = np.flatnonzero(on)
        begins = np.diff(self.track[rows], prepend=-1) != 0
        begins[1:] |= np.diff(self.time[rows]) > QUIET + ROUNDING
        return rows, rows[begins][np.cumsum(begins) - 1]


def replayed(
    states: States, settings: Settings | None = None, conditions: Iterable[Condition] = ()
) -> Samples:
    results = offline.run(states, settings or Settings(), conditions=conditions)
    found = Samples.concat([_samples(result.tested) for result in results if result.tested])
    found = found[np.lexsort((found.time, found.follower.codes, found.road.codes))]
    breaks = np.diff(found.time) > 1.5 * found.step
    for names in (found.road, found.follower, found.leader):
        breaks |= np.diff(names.codes) != 0
    return replace(found, track=np.cumsum(np.append(False, breaks))[: len(found)])


def _samples(tested: Tested) -> Samples:
    vehicles, pairs = tested.vehicles, tested.pairs
    own = {
        "track": np.zeros(len(pairs), np.int64),
        "time": vehicles.time[pairs.follower],
        "road": vehicles.road.take(pairs.follower),
        "follower": vehicles.id.take(pairs.follower),
        "leader": vehicles.id.take(pairs.leader),
    }
    columns = dict(pairs.columns()) | own
    return Samples(**{field.name: columns[field.name] for field in fields(Samples)})
