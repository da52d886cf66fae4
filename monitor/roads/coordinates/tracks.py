"""Links each state to the same vehicle's previous one, in this batch or in an earlier one.

Running totals are whole numbers, which add up alike wherever a batch is cut.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import norm
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, run_lengths
from monitor.columns.states import TICKS_PER_SECOND, States, ticks
from monitor.columns.table import Columns
from monitor.roads.coordinates.observations import Observations
from monitor.settings import Settings

# A move is a jump, which starts a new track, if it is this much further than the speed explains.
_JUMP_METRES, _JUMP_SPEED, _JUMP_DEVIATIONS = 10.0, 30.0, 8.0


@dataclass(frozen=True)
class Latest(Columns):
    """Each row says where the track of one vehicle in view has got to."""

    clock: Ints
    id: Labels
    tick: Ints
    x: Floats
    y: Floats
    odometer: Ints
    east: Floats
    north: Floats
    heading_error: Floats
    stretch: Floats  # of its map, or NaN
    sure_stretch: Floats  # the last that it was clearly on
    leader: Labels  # itself for none
    followed: Ints  # for so many ticks

    @classmethod
    def empty(cls) -> "Latest":
        whole, real, text = np.empty(0, np.int64), np.empty(0), Labels.of([])
        return cls(whole, text, whole, real, real, whole, real, real, real, real, real, text, whole)


class Tracks:
    """`observed` has the rows by track and time, and every other column here follows it."""

    def __init__(
        self, settings: Settings, steps: Frames, states: States, rows: Ints, latest: Latest
    ) -> None:
        self.latest = latest
        known = len(latest)
        self._ids = Labels.concat([latest.id, latest.leader, states.id.take(rows)]).compact()
        self._rank_of_code = Labels(np.arange(len(self._ids.names)), self._ids.names).ranks() - 1
        rank = self._rank_of_code.take(self._ids.codes)
        vehicle, self.latest_leader = rank[2 * known :], rank[known : 2 * known]

        step = steps.frame_of_row.take(rows)
        key = steps.clock.take(step) * (len(self._ids.names) + 1) + vehicle
        order = order_by(key)
        key, step = key.take(order), step.take(order)
        twin = np.append(False, (key[1:] == key[:-1]) & (step[1:] == step[:-1]))
        if twin.any():  # one id twice in a step: its own state goes on, and the rest stand alone
            all_seen = Observations.of(settings, steps, states, rows[order], vehicle[order])
            order = order[np.lexsort((all_seen.y, all_seen.x, all_seen.context, step, key))]
            last = np.argsort(twin, kind="stable")
            order, key, twin = order[last], key[last], twin[last]
        observed = self.observed = Observations.of(
            settings, steps, states, rows.take(order), vehicle.take(order)
        )
        self.clock, self.tick = steps.clock.take(observed.step), steps.tick.take(observed.step)

        opens = np.append(True, key[1:] != key[:-1]) | twin
        heads = np.flatnonzero(opens)
        self.last_rows = (heads + run_lengths(heads, len(key)) - 1)[~twin[heads]]
        heads = heads[~twin[heads]]
        old_key = latest.clock * (len(self._ids.names) + 1) + rank[:known]
        _, at, self.resumed = np.intersect1d(key[heads], old_key, True, return_indices=True)
        self.resuming = heads[at]  # the rows that follow on from the rows `resumed` of `latest`
        self.replaced = self.resumed

        self.starts = opens.copy()  # a track starts here
        self.starts[self.resuming] = False
        elapsed = self.tick - self.before(self.tick, latest.tick)
        self.elapsed, self.seconds = elapsed, elapsed / TICKS_PER_SECOND
        self.from_x, self.from_y = (
            self.before(observed.x, latest.x),
            self.before(observed.y, latest.y),
        )
        self.moved = norm(observed.x - self.from_x, observed.y - self.from_y) * observed.scale
        explained = (np.fmax(observed.speed, 0) + _JUMP_SPEED) * self.seconds
        self.starts |= self.moved > explained + _JUMP_METRES + _JUMP_DEVIATIONS * observed.accuracy
        self.starts |= (elapsed > ticks(settings.max_silence)) | (elapsed <= 0)
        unbroken = ~self.starts[self.resuming]
        self.resuming, self.resumed = self.resuming[unbroken], self.resumed[unbroken]
        self.opens = opens | self.starts  # the first row of a track in this batch

    def before(self, column: NDArray[Any], remembered: NDArray[Any]) -> NDArray[Any]:
        """Returns each row's previous value, which means nothing where a track starts."""
        previous = np.concatenate([column[:1], column[:-1]])
        previous[self.resuming] = remembered[self.resumed]
        return previous

    def total(self, increment: Ints, remembered: Ints, anew: Bools | None = None) -> Ints:
        """Returns the sum along each track, from its start or from its latest row that
        is `anew`.
        """
        increment = increment.copy()
        goes_on = slice(None) if anew is None else ~anew[self.resuming]
        increment[self.resuming[goes_on]] += remembered[self.resumed[goes_on]]
        first = np.flatnonzero(self.opens if anew is None else self.opens | anew)
        total = np.cumsum(increment)
        return total - np.repeat(total[first] - increment[first], run_lengths(first, len(total)))

    def held(self, column: Floats, remembered: Floats) -> Floats:
        """Returns the column with each NaN replaced by the track's last value, if it
        has had one.
        """
        column = column.copy()
        missing = np.isnan(column[self.resuming])
        column[self.resuming[missing]] = remembered[self.resumed[missing]]
        source = np.where(self.opens | ~np.isnan(column), np.arange(len(column)), 0)
        return column.take(np.maximum.accumulate(source))

    def names(self, vehicle: Ints) -> Labels:
        """Returns the ids of these vehicles."""
        return Labels(np.argsort(self._rank_of_code).astype(np.int32)[vehicle], self._ids.names)
