"""Unsafe responses: was the speed driven at t + tau at most the safe speed computed at t?"""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.sorting import run_lengths, run_starts
from monitor.columns.states import to_ticks
from monitor.columns.table import Columns
from monitor.pipeline.history import History
from monitor.pipeline.tested import Pairs, Responses

# Model vehicles drive exactly at the safe speed.
SPEED_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Awaited(Columns):
    """These are pairs whose response time is still running."""

    pair: Ints
    row: Ints  # the follower
    remaining: Ints  # ticks from that row's step
    safe_speed: Floats

    @classmethod
    def empty(cls) -> "Awaited":
        whole = np.empty(0, np.int64)
        return cls(whole, whole, whole, np.empty(0))


def judge_responses(
    history: History, awaited: Awaited, pairs: Pairs, first_pair: int
) -> tuple[Responses, Awaited]:
    """Judges what fell due. An overlap, or a follower lost from view, is never judged."""
    new = Awaited(
        pair=np.arange(first_pair, first_pair + len(pairs)),
        row=pairs.follower + history.new_from,
        remaining=to_ticks(pairs.response_time),
        safe_speed=pairs.safe_speed,
    )
    waiting = Awaited.concat([awaited, new[~pairs.overlap] if pairs.overlap.any() else new])

    # Pairs of one step nearly always share a response time, so the search is done per run.
    step = history.step.take(waiting.row)
    starts = run_starts(step, waiting.remaining)
    lengths = run_lengths(starts, len(step))
    step = step[starts]
    due = history.axis[step] + waiting.remaining[starts]
    target = np.minimum(np.searchsorted(history.axis, due), history.last_step[step])
    overshoot = history.axis[target] - due

    start = history.place.take(waiting.row)
    place = np.minimum(start + np.repeat(target - step, lengths), len(history.order))
    in_view = history.track.take(place) == history.track.take(start)
    is_due = np.repeat(overshoot >= 0, lengths)

    judged = np.flatnonzero(in_view & is_due)
    row = history.order.take(place.take(judged))
    speed = history.best_speed.take(row)
    if (overshoot > 0).any():  # the response time ended between two steps
        interval = np.maximum(history.axis[target] - history.axis[target - 1], 1)
        share = np.repeat(overshoot / interval, lengths)[judged]
        speed -= share * (speed - history.best_speed[history.order[place[judged] - 1]])
    # A negative safe speed means "halt", which a speed of zero satisfies.
    unsafe = speed > np.maximum(waiting.safe_speed.take(judged), 0) + SPEED_TOLERANCE
    responses = Responses(waiting.pair.take(judged), row - history.new_from, unsafe)

    later = np.flatnonzero(in_view & ~is_due)
    return responses, Awaited(
        pair=waiting.pair.take(later),
        row=history.carried_row.take(history.order.take(place.take(later))),
        remaining=np.repeat(-overshoot, lengths).take(later),
        safe_speed=waiting.safe_speed.take(later),
    )
