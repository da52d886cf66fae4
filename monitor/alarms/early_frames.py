"""Holds back a frame that is stamped further ahead than the time that has passed.

Judged at once, such a frame would make every good one seem late until they had caught up with it.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.alarms.progress import Progress
from monitor.arrays import Floats, Ints
from monitor.columns.counts import Counts
from monitor.columns.frames import Frames
from monitor.columns.sorting import order_by
from monitor.columns.states import ticks
from monitor.timing.admission import Clocks
from monitor.timing.vote import NEVER

_JITTER = 0.15  # seconds by which a frame may come early
_LONGEST_WAIT = 2.0  # seconds, after which it is old news
_DUE, _WAITS, _LATE, _AHEAD = range(4)


@dataclass(frozen=True)
class Arrived:
    frames: Frames
    stamp: Floats  # by row: its message's
    at: Floats  # by frame: the wall time

    def select(self, chosen: Ints) -> "Arrived":
        stamp = self.stamp[self.frames.rows_of(chosen)]
        return Arrived(self.frames.select(chosen), stamp, self.at[chosen])


class EarlyFrames:
    def __init__(self, clocks: Clocks, progress: Progress, patience: float) -> None:
        """A frame is dropped once its road has gone on without it for `patience` seconds."""
        self._clocks, self._progress, self._patience = clocks, progress, patience
        self.waiting: Arrived | None = None

    def due(self, new: Arrived | None, now: float, counts: Counts) -> Arrived | None:
        """Returns the frames to judge now, on the numbers of their tracks, and keeps the rest."""
        every = new or self.waiting
        if every is None:
            return None
        if new and (old := self.waiting):
            stamp, at = np.append(old.stamp, new.stamp), np.append(old.at, new.at)
            every = Arrived(Frames.concat([old.frames, new.frames]), stamp, at)
        frames = every.frames
        roads, serials, instants = frames.road.tolist(), frames.clock.tolist(), frames.tick.tolist()
        outcome, tracks = np.zeros((2, len(frames)), np.int64)
        for n in order_by(frames.clock, frames.tick).tolist():
            outcome[n] = self._outcome(roads[n], serials[n], instants[n], every.at[n], now)
            if outcome[n] == _DUE:
                tracks[n] = self._progress[serials[n]].tracks
        counts.drop(frames, outcome == _LATE, "late")
        counts.drop(frames, outcome == _AHEAD, "clock_ahead")
        waits = np.flatnonzero(outcome == _WAITS)
        self.waiting = every.select(waits) if len(waits) else None
        every = replace(every, frames=replace(frames, clock=tracks))
        return every.select(np.flatnonzero(tracks)) if not tracks.all() else every

    def _outcome(self, road: str, serial: int, tick: int, arrived: float, now: float) -> int:
        clock = self._clocks.by_road.get(road)
        replaced = clock is None or clock.serial != serial
        judged = self._progress[serial] if serial in self._progress or not replaced else None
        if judged is None:
            return _LATE
        if tick < judged.tick and clock and clock.vote.time == NEVER and not replaced:
            judged = self._progress.restart(serial)  # the road's very first frame was ahead
        if tick <= judged.tick:
            return _LATE
        complete = judged.tick == NEVER or (clock is not None and tick <= clock.watermark)
        overtaken, waited = judged.arrived > arrived, now - arrived
        passed = now - judged.arrived + (0 if overtaken else _JITTER)
        if complete or tick - judged.tick <= ticks(passed):
            judged.tick, judged.arrived = tick, max(arrived, judged.arrived)
            return _DUE
        patience = self._patience if overtaken else _LONGEST_WAIT
        return _AHEAD if replaced or waited > patience else _WAITS
