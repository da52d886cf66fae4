"""The one rule for which flagged steps make one event, be it an episode or an alarm."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.sorting import run_lengths, stable_order
from monitor.columns.states import ticks

# An event ends once its steps have been calm for this long.
EPISODE_CALM = ticks(0.5)
ALARM_CALM = ticks(1.0)  # longer, since a sign must not flicker


@dataclass(frozen=True)
class Joined:
    """Event n is made of the entries `order[first[n] : first[n] + size[n]]`."""

    order: Ints
    first: Ints
    size: Ints
    ongoing: Bools  # later steps may still join it
    recurs: Bools  # a later event here has the same subject

    @property
    def first_entry(self) -> Ints:
        return self.order.take(self.first)

    @property
    def last_entry(self) -> Ints:
        return self.order.take(self.first + self.size - 1)


def join(subject: Ints, tick: Ints, step_before: Ints, latest: Ints, calm: int) -> Joined:
    """Joins the entries of each subject into events. Each subject's must come in order of time.

    An entry is a flagged step, or an event that an earlier batch left open. `tick` is its last
    flagged instant, and `step_before` is the step just before it, which is the last that could
    have been calm. `latest` is the tick up to which its subject has now been seen.
    """
    order = stable_order(subject)
    subject, tick = subject.take(order), tick.take(order)
    same_subject = np.append(subject[1:] == subject[:-1], False)
    ends = ~same_subject
    ends[:-1] |= step_before.take(order[1:]) - tick[:-1] >= calm
    last = np.flatnonzero(ends)
    first = np.append(0, last[:-1] + 1)
    recurs = same_subject.take(last)
    ongoing = ~recurs & (latest.take(order.take(last)) - tick.take(last) < calm)
    return Joined(order, first, run_lengths(first, len(order)), ongoing, recurs)
