"""Runs a whole trace through the pipeline in batches of bounded size, its stages side by side."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from monitor.ahead import ahead
from monitor.arrays import Bools
from monitor.columns.frames import Frames
from monitor.columns.sorting import run_starts
from monitor.columns.states import States, ticks
from monitor.conditions.condition import Condition
from monitor.conditions.schedule import Schedule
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
from monitor.timing.vote import FOREVER
from monitor.timing.windows import BATCH_STATES, batches
from monitor.tracking.corrections import Estimated
from monitor.tracking.smoother import BLOCK, LAG, Smoother, SmootherState
from monitor.tracking.tracker import Tracker, TrackerState

# In any order of rows; or parts that follow each other in epoch and time.
Recorded = States | Iterable[States]


@dataclass
class _Batch:
    """Each stage fills in its part and hands the batch on."""

    estimated: Estimated | None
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
    conditions: Iterable[Condition] = (),
) -> Iterator[Result]:
    """Yields a result for each batch. Every episode and alarm is over by the last one."""
    pairing, stages = Pairing(settings), Stages(settings, selection or Selection())
    pairing.schedule = Schedule(settings, conditions)
    alarms = PairEventJoiner(ALARM_CALM)
    built = ahead(batches(_parts(states), settings, batch_states, Result))
    followed = _followed(_estimated(built, pairing.tracker), pairing)
    for batch in ahead(_paired(ahead(followed), pairing)):
        result, over = batch.result, []
        result.wants_open_messages = open_messages
        if batch.paired:
            tested = stages.record(batch.paired, result)
            live = result.paired = batch.paired.without_hindsight(tested.pairs)
            over.append(alarms.completed(live.steps, live.vehicles, live.pairs, live.pairs.alarm))
        if batch.ended_rows is not None:
            stages.close(batch.ended_rows, result)
            stages.unfinished = stages.unfinished.of_rows(~batch.ended_rows)
            over.append(alarms.end(batch.silent))
        result.alarms = [events for events in over if events]
        result.forgotten_clocks, result.silent_clocks = batch.forgotten, batch.silent
        yield result


def steps(states: Recorded, settings: Settings) -> Iterator[Frames]:
    """Returns the steps that `run` tests. Batches follow each other in time, epoch by epoch."""
    return (built for built, _ in batches(_parts(states), settings, BATCH_STATES, Result) if built)


def _parts(states: Recorded) -> Iterable[States]:
    return [states] if isinstance(states, States) else states


def _estimated(built: Iterable[tuple[Frames | None, Result]], tracker: Tracker) -> Iterator[_Batch]:
    smoother, max_silence = Smoother(tracker.settings), ticks(tracker.settings.max_silence)
    newest = 0
    for steps, result in built:
        # A road starts afresh only between batches, so none may span so long a silence.
        silence = steps is None or (len(steps) and steps.tick.min() > newest + ticks(FORGET_AFTER))
        if silence and smoother.state.held:
            yield _Batch(smoother.release(Estimated.empty(), FOREVER), Result())
        if steps is None:  # an epoch has ended
            tracker.state, smoother.state = TrackerState(), SmootherState()
            yield _Batch(None, result)
        elif len(steps):
            estimated, result.noise = tracker.track(steps)
            newest = int(steps.tick.max())
            yield _Batch(smoother.release(estimated, newest), result)
            tracker.forget_tracks(before=newest - 2 * max_silence)
            smoother.forget_tracks(before=newest - 2 * max_silence - BLOCK - LAG)
        else:
            yield _Batch(Estimated.empty(), result)


def _followed(batches: Iterable[_Batch], pairing: Pairing) -> Iterator[_Batch]:
    """Finds the leaders. As in `watch`, what is learned of a site outlasts a quiet spell."""
    leaders, max_silence = pairing.leaders, ticks(pairing.settings.max_silence)
    dormant = Dormant[Memory]()
    last_tick: dict[int, int] = {}
    awake: set[int] = set()
    for batch in batches:
        if batch.estimated is None:  # an epoch has ended
            batch.silent, batch.forgotten = list(awake), list(last_tick)
            leaders.memory, dormant, last_tick, awake = Memory(), Dormant(), {}, set()
        elif len(steps := batch.estimated.steps):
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
            batch.following = pairing.follow(batch.estimated)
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
        if batch.estimated and batch.following:
            batch.paired = pairing.test(batch.estimated, batch.following)
        if batch.silent:
            batch.ended_rows = np.isin(pairing.carried.clock, batch.silent)
            pairing.carried = pairing.carried[~batch.ended_rows]
            pairing.close = pairing.close[~np.isin(pairing.close.clock, batch.silent)]
        yield batch
