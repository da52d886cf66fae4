"""Runs a whole trace through the pipeline in batches of bounded size, its stages side by side."""

from collections.abc import Iterable, Iterator

from monitor.ahead import ahead
from monitor.arrays import Bools
from monitor.columns.frames import Frames
from monitor.columns.states import States, ticks
from monitor.pipeline.pairing import Paired, Pairing
from monitor.pipeline.results import Result
from monitor.pipeline.selection import Selection
from monitor.pipeline.stages import Stages
from monitor.roads.leaders import Following
from monitor.settings import Settings
from monitor.timing.clock import NEVER
from monitor.timing.windows import BATCH_STATES, batches

# In any order of rows; or parts that follow each other in epoch and time.
Recorded = States | Iterable[States]


def run(
    states: Recorded,
    settings: Settings,
    batch_states: int = BATCH_STATES,
    selection: Selection | None = None,
    *,
    open_messages: bool = True,
) -> Iterator[Result]:
    """Every episode is closed by the last result."""
    stages = Stages.anew(settings, selection)
    built = ahead(batches(_parts(states), settings, batch_states, Result))
    followed = ahead(_followed(built, stages.pairing))
    for steps, paired, kept, result in ahead(_paired(followed, stages.pairing)):
        result.wants_open_messages = open_messages
        if paired:
            stages.record(steps, paired, result)
        if kept is not None:
            stages.keep_only(kept, result)
        yield result


def steps(states: Recorded, settings: Settings) -> Iterator[Frames]:
    """The steps that `run` tests. Batches follow each other in time, epoch by epoch."""
    return (built for built, _ in batches(_parts(states), settings, BATCH_STATES, Result) if built)


def _parts(states: Recorded) -> Iterable[States]:
    return [states] if isinstance(states, States) else states


def _followed(
    built: Iterable[tuple[Frames | None, Result]], pairing: Pairing
) -> Iterator[tuple[Frames, Following | None, list[int], Result]]:
    """With the clocks that have ended."""
    last_tick: dict[int, int] = {}
    for steps, result in built:
        following = pairing.follow(steps) if steps else None
        if steps is None:  # an epoch has ended
            ended = list(last_tick)
        else:
            clocks, last_ticks = steps.clock[steps.latest], steps.tick[steps.latest]
            last_tick.update(zip(clocks.tolist(), last_ticks.tolist(), strict=True))
            silent_since = int(steps.tick.max(initial=NEVER)) - ticks(pairing.settings.max_silence)
            ended = [clock for clock, tick in last_tick.items() if tick < silent_since]
        if ended:
            pairing.leaders.forget(ended)
            for clock in ended:
                del last_tick[clock]
        yield steps or Frames.empty(), following, ended, result


def _paired(
    followed: Iterable[tuple[Frames, Following | None, list[int], Result]], pairing: Pairing
) -> Iterator[tuple[Frames, Paired | None, Bools | None, Result]]:
    """With the carried rows that are left, if some clocks have ended."""
    for steps, following, ended, result in followed:
        paired = pairing.test(steps, following) if following else None
        yield steps, paired, pairing.forget_carried(ended) if ended else None, result
