"""Keeps the traffic around each incident as evidence, in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.columns.labels import Labels
from monitor.columns.states import States, ticks
from monitor.incidents.places import points
from monitor.pipeline.published import Incident
from monitor.pipeline.tested import Steps

BEFORE, AFTER = ticks(10.0), ticks(5.0)
LONGEST = ticks(25.0)  # after its start, since wrecks may stand for an hour
AROUND = 100.0  # metres
MOST_RECENT_STATES, MOST_RECENT_BATCHES = 1_000_000, 4000
MOST_RECORDINGS, MOST_CLIP_STATES = 32, 30_000
_PIECE = ticks(2.0)


class _Batch(NamedTuple):
    steps: Steps
    vehicles: States
    by_coordinates: Bools | None

    def span(self, clock: int) -> tuple[int, int]:
        """Returns the clock's first step, and the step after its last."""
        first, stop = np.searchsorted(self.steps.clock, (clock, clock + 1)).tolist()
        return first, stop


@dataclass
class _Recording:
    incident: Incident  # as it opened
    clock: int
    cut_until: int
    end: int
    room: int = MOST_CLIP_STATES
    centre: Floats | None = None  # where the pair was last seen


class ClipRecorder:
    """For each batch, call `add` and then `follow`. Clips come in pieces, so that one can be
    played while its incident goes on.
    """

    def __init__(self) -> None:
        self._recent: deque[_Batch] = deque()
        self._states = 0
        self._recordings: dict[str, _Recording] = {}
        self._pieces: list[tuple[str, States]] = []

    def add(self, steps: Steps, vehicles: States, by_coordinates: Bools | None) -> None:
        """Keeps the batch itself, so that nothing is copied until there is an incident."""
        recent = self._recent
        while len(recent) > 1 and (
            self._states > MOST_RECENT_STATES
            or len(recent) >= MOST_RECENT_BATCHES
            or _is_long_before(recent[0].steps, steps)
        ):
            self._states -= len(recent.popleft().vehicles)
        recent.append(_Batch(steps, vehicles, by_coordinates))
        self._states += len(vehicles)

    def follow(self, messages: Iterable[Incident]) -> None:
        """Starts, extends and ends recordings. Give it every message, even when there is none."""
        for incident in messages:
            opens = incident.status == "open" and incident.time == incident.start
            if opens and len(self._recordings) < MOST_RECORDINGS:
                start = ticks(incident.start)
                self._recordings[incident.id] = _Recording(
                    incident, self._clock_of(incident), start - BEFORE - 1, start + LONGEST
                )
            elif incident.end is not None and (over := self._recordings.pop(incident.id, None)):
                self._cut(over, min(over.end, ticks(incident.end) + AFTER))
        for name, recording in list(self._recordings.items()):
            first, stop = self._recent[-1].span(recording.clock)
            if first < stop:
                latest = int(self._recent[-1].steps.tick[stop - 1])
                if latest >= min(recording.cut_until + _PIECE, recording.end):
                    self._cut(recording, min(latest, recording.end))
                if latest >= recording.end:
                    del self._recordings[name]

    def take(self) -> list[tuple[str, States]]:
        pieces, self._pieces = self._pieces, []
        return pieces

    def _clock_of(self, incident: Incident) -> int:
        steps, vehicles, _ = self._recent[-1]
        its_road = vehicles.road.codes[steps.first_row] == vehicles.road.code_of(incident.road)
        return int(steps.clock[(its_road & (steps.tick == ticks(incident.start))).argmax()])

    def _cut(self, recording: _Recording, until: int) -> None:
        parts = []
        for batch in reversed(self._recent):
            first, stop = batch.span(recording.clock)
            own = batch.steps.tick[first:stop]
            low, high = first + np.searchsorted(own, (recording.cut_until, until), "right")
            if low < high:
                row = batch.steps.first_row
                parts.append(_as_given(batch, row[low], row[high - 1] + batch.steps.size[high - 1]))
            if low > first:
                break
        recording.cut_until = max(until, recording.cut_until)
        if parts:
            states = _around(States.concat(parts[::-1]), recording)
            if len(states):
                self._pieces.append((recording.incident.id, states.compact()))


def _is_long_before(old: Steps, new: Steps) -> bool:
    """Says whether the roads that both batches have are now too far on to need the old one."""
    step = np.searchsorted(new.clock, old.clock).clip(max=len(new) - 1)
    age = (new.tick.take(step) - old.tick)[new.clock.take(step) == old.clock]
    return bool(len(age)) and bool(age.min() > BEFORE + _PIECE)


def _as_given(batch: _Batch, start: int, stop: int) -> States:
    """Returns these rows without the lanes and positions that were made up for coordinates."""
    states = batch.vehicles[start:stop].as_sent()
    if batch.by_coordinates is None:
        return states
    made_up, rows = batch.by_coordinates[start:stop], np.arange(len(states))
    lanes = Labels.concat([states.lane, Labels.constant("", 1)])
    lane = lanes.take(np.where(made_up, len(states), rows))
    return replace(states, lane=lane, position=np.where(made_up, np.nan, states.position))


def _around(states: States, recording: _Recording) -> States:
    """Keeps the vehicles near the pair that opened the incident, or near where it was last seen."""
    where, (_, step) = points(states), np.unique(states.time, return_inverse=True)
    own = np.ones(len(states), bool) if states.context is None else ~states.context
    centres = np.full((2, step.max() + 1, 3), np.nan)
    for centre, name in zip(centres, recording.incident.vehicles[:2], strict=True):
        rows = np.flatnonzero(own & (states.id.codes == states.id.code_of(name)))
        centre[step[rows]] = where[rows]
    seen = np.where(np.isnan(centres[0]), centres[1], centres[0])
    if len(known := np.flatnonzero(~np.isnan(seen[:, 0]))):
        before = np.searchsorted(known, np.arange(len(seen)), "right") - 1
        centres[0] = seen[known[np.maximum(before, 0)]]
        recording.centre = centres[0, -1]
    elif recording.centre is not None:
        centres[0] = recording.centre
    distance = np.fmin(*np.linalg.norm(where - centres[:, step], axis=2))
    # In a crowd the circle shrinks, so that the clip still lasts as long.
    seconds = ticks(float(np.ptp(states.time))) + ticks(0.1)
    allowed = min(int(MOST_CLIP_STATES * seconds / (BEFORE + LONGEST)), recording.room)
    nearest = np.argsort(distance, kind="stable")[:allowed]
    nearest = np.sort(nearest[distance[nearest] <= AROUND])
    recording.room -= len(nearest)
    return states[nearest]


class ClipStore:
    """It joins the pieces of clips. When it is full, the clip with the lowest rank goes."""

    def __init__(self, most_clips: int, rank: Callable[[str], Any] | None = None) -> None:
        """Without `rank`, the oldest goes."""
        self._most, self._rank = most_clips, rank
        self._pieces: dict[str, list[States]] = {}
        self._dropped: deque[str] = deque(maxlen=2 * MOST_RECORDINGS)

    def __contains__(self, incident: str) -> bool:
        return incident in self._pieces

    def add(self, pieces: Iterable[tuple[str, States]]) -> None:
        for incident, states in pieces:
            if incident not in self._dropped:
                self._pieces.setdefault(incident, []).append(states)
            if len(self._pieces) > self._most:
                kept = self._pieces
                least = min(kept, key=self._rank) if self._rank else next(iter(kept))
                del kept[least]
                self._dropped.append(least)

    def get(self, incident: str) -> States | None:
        return States.concat(self._pieces[incident]) if incident in self._pieces else None
