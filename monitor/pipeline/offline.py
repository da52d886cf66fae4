"""Runs a whole trace through the pipeline in batches of bounded size, its stages side by side."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from monitor.ahead import ahead
from monitor.arrays import Bools
from monitor.columns.frames import Frames
from monitor.columns.sorting import run_starts
from monitor.columns.states import States, ticks
from monitor.pipeline.dormant import Dormant
from monitor.pipeline.joining import ALARM_CALM
from monitor.pipeline.pair_events import PairEventJoiner
from monitor.pipeline.pairing import Paired, Pairing
from monitor.pipeline.results import Result
from monitor.pipeline.selection import Selection
from monitor.pipeline.stages import Stages
from monitor.roads.coordinates.memory import Memory
from monitor.roads.leaders import Following
from monitor.settings import Settings
from monitor.timing.admission import FORGET_AFTER
from monitor.timing.windows import BATCH_STATES, batches

# In any order of rows; or parts that follow each other in epoch and time.
Recorded = States | Iterable[States]


@dataclass
class _Batch:
    """Each stage fills in its part and hands the batch on."""

    steps: Frames | None
    result: Result
    following: Following | None = None
    forgotten: list[int] = field(default_factory=list)  # clocks that start afresh at these steps
    silent: list[int] = field(default_factory=list)  # clocks whose tracks end with these steps
    paired: Paired | None = None
    ended_rows: Bools | None = None  # the carried rows of the silent clocks


def run(
    states: Recorded,
    settings: Settings,
    batch_states: int = BATCH_STATES,
    selection: Selection | None = None,
    *,
    open_messages: bool = True,
) -> Iterator[Result]:
    """Yields a result for each batch. Every episode and alarm is over by the last one."""
    pairing, stages = Pairing(settings), Stages(settings, selection or Selection())
    alarms = PairEventJoiner(ALARM_CALM)
    built = ahead(batches(_parts(states), settings, batch_states, Result))
    for batch in ahead(_paired(ahead(_followed(built, pairing)), pairing)):
        result, over = batch.result, []
        result.wants_open_messages = open_messages
        if batch.paired:
            tested = stages.record(batch.paired, result)
            pairs = tested.pairs
            over.append(alarms.completed(tested.steps, tested.vehicles, pairs, pairs.alarm))
        if batch.ended_rows is not None:
            stages.close(batch.ended_rows, result)
            stages.unfinished = stages.unfinished.of_rows(~batch.ended_rows)
            over.append(alarms.end(batch.silent))
        result.alarms = [events for events in over if events]
        result.paired = batch.paired
        result.forgotten_clocks, result.silent_clocks = batch.forgotten, batch.silent
        yield result


def steps(states: Recorded, settings: Settings) -> Iterator[Frames]:
    """Returns the steps that `run` tests. Batches follow each other in time, epoch by epoch."""
    return (built for built, _ in batches(_parts(states), settings, BATCH_STATES, Result) if built)


def _parts(states: Recorded) -> Iterable[States]:
    return [states] if isinstance(states, States) else states


def _followed(built: Iterable[tuple[Frames | None, Result]], pairing: Pairing) -> Iterator[_Batch]:
    """Finds the leaders. As in `watch`, what is learned of a site outlasts a quiet spell."""
    leaders, max_silence = pairing.leaders, ticks(pairing.settings.max_silence)
    dormant = Dormant[Memory]()
    last_tick: dict[int, int] = {}
    awake: set[int] = set()
    for steps, result in built:
        batch = _Batch(steps, result)
        if steps is None:  # an epoch has ended
            batch.silent, batch.forgotten = list(awake), list(last_tick)
            leaders.memory, dormant, last_tick, awake = Memory(), Dormant(), {}, set()
        elif len(steps):
            clocks = steps.clock[steps.latest].tolist()
            first_ticks = steps.tick[run_starts(steps.clock)].tolist()
            batch.forgotten = [
                clock
                for clock, tick in zip(clocks, first_ticks, strict=True)
                if tick - last_tick.get(clock, tick) > ticks(FORGET_AFTER)
            ]
            leaders.memory = dormant.take(clocks, leaders.memory)
            if batch.forgotten:
                leaders.memory = leaders.memory.without(batch.forgotten)
            batch.following = pairing.follow(steps)
            last_tick.update(zip(clocks, steps.tick[steps.latest].tolist(), strict=True))
            awake.update(clocks)
            silent_since = int(steps.tick.max()) - max_silence
            batch.silent = [clock for clock in awake if last_tick[clock] < silent_since]
            if batch.silent:
                awake.difference_update(batch.silent)
                memory, leaders.memory = leaders.memory, leaders.memory.without(batch.silent)
                dormant.put(batch.silent, memory.with_tracks(np.zeros(len(memory.latest), bool)))
        yield batch


def _paired(followed: Iterable[_Batch], pairing: Pairing) -> Iterator[_Batch]:
    for batch in followed:
        for clock in batch.forgotten:
            pairing.trust.pop(clock, None)
        if batch.steps and batch.following:
            batch.paired = pairing.test(batch.steps, batch.following)
        if batch.silent:
            batch.ended_rows = np.isin(pairing.carried.clock, batch.silent)
            pairing.carried = pairing.carried[~batch.ended_rows]
        yield batch
