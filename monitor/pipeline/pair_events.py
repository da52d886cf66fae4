"""Joins a pair's flagged steps into events that outlast a short break in the pair, as alarms do."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import COORDINATES, States
from monitor.columns.table import Columns
from monitor.pipeline.joining import join
from monitor.pipeline.tested import Pairs, Steps

FIGURES = (
    *("gap", "speed", "leader_speed", "leader_acceleration", "needed_decel"),
    *("max_decel", "response_time", "impact_speed"),
)


@dataclass(frozen=True)
class PairEvents(Columns):
    """Each row is one event. Its lane, place and figures are those of its first step."""

    clock: Ints
    start: Ints
    end: Ints  # its last flagged step so far
    road: Labels
    lane: Labels
    follower: Labels
    leader: Labels
    gap: Floats
    speed: Floats
    leader_speed: Floats
    leader_acceleration: Floats
    needed_decel: Floats
    max_decel: Floats
    response_time: Floats
    impact_speed: Floats  # the highest of its steps
    position: Floats
    lat: Floats | None = None
    lon: Floats | None = None
    x: Floats | None = None
    y: Floats | None = None
    decel_scale: Floats | None = None
    condition_source: Labels | None = None

    @classmethod
    def of_steps(cls, steps: Steps, vehicles: States, pairs: Pairs) -> Self:
        """Makes an event of each pair's one step."""
        tick, follower = steps.tick.take(pairs.step), pairs.follower
        places = ((name, getattr(vehicles, name)) for name in ("position", *COORDINATES))
        return cls(
            clock=steps.clock.take(pairs.step),
            start=tick,
            end=tick,
            road=vehicles.road.take(follower),
            lane=vehicles.lane.take(follower),
            follower=vehicles.id.take(follower),
            leader=vehicles.id.take(pairs.leader),
            decel_scale=pairs.decel_scale,
            condition_source=pairs.condition_source,
            **{name: getattr(pairs, name) for name in FIGURES},
            **{name: column.take(follower) for name, column in places if column is not None},
        )


@dataclass(frozen=True)
class Progress:
    """These are the events that were open before a batch or began in it, each pair's in order."""

    events: PairEvents
    first_pair: Ints  # the row of the batch's pairs at which each began, or -1 if that was earlier
    over: Bools
    recurs: Bools  # the same pair has a later event here


class PairEventJoiner:
    """Steps of one clock must come in order, and nothing depends on where batches are cut."""

    def __init__(self, calm: int) -> None:
        self._calm = calm
        self._open: PairEvents | None = None

    def advance(
        self, steps: Steps, vehicles: States, pairs: Pairs, flagged: Bools
    ) -> Progress | None:
        """Takes a batch. The work grows only with the flagged pairs and the open events."""
        rows, known = np.flatnonzero(flagged), self._open
        if not len(rows) and not (known and np.isin(known.clock, steps.clock).any()):
            return None
        pairs, count = pairs[rows], len(known or ())
        entries = PairEvents.of_steps(steps, vehicles, pairs)
        entries = PairEvents.concat([known, entries]) if known else entries
        step_before = entries.end.copy()
        step_before[count:] -= steps.elapsed.take(pairs.step)
        last_step = np.searchsorted(steps.clock, entries.clock, "right") - 1
        in_batch = steps.clock.take(last_step) == entries.clock
        latest = np.where(in_batch, steps.tick.take(last_step), entries.end)

        keys = pair_keys(entries.clock, entries.follower, entries.leader)
        joined = join(keys, entries.end, step_before, latest, self._calm)
        events = replace(
            entries[joined.first_entry],
            end=entries.end.take(joined.last_entry),
            impact_speed=np.fmax.reduceat(entries.impact_speed.take(joined.order), joined.first),
        )
        self._open = events[joined.ongoing] or None
        first_pair = np.append(np.full(count, -1), rows).take(joined.first_entry)
        return Progress(events, first_pair, ~joined.ongoing, joined.recurs)

    def end(self, clocks: Collection[int] | None = None) -> PairEvents | None:
        """Ends and returns the open events of these clocks, or of all."""
        if not (events := self._open):
            return None
        over = np.ones(len(events), bool) if clocks is None else np.isin(events.clock, [*clocks])
        self._open = events[~over] or None
        return events[over] or None

    def completed(
        self, steps: Steps, vehicles: States, pairs: Pairs, flagged: Bools
    ) -> PairEvents | None:
        """Takes a batch, and returns only the events that are over."""
        progress = self.advance(steps, vehicles, pairs, flagged)
        return (progress.events[progress.over] or None) if progress else None


def pair_keys(clock: Ints, follower: Labels, leader: Labels) -> Ints:
    key = np.unique(clock, return_inverse=True)[1]
    for names in (follower, leader):
        key = key * len(names.names) + names.codes
    return key
