"""Finds the steps at which a hard impact is predicted, or at which a contact proves to be a crash.

Most overlaps and many wild predictions are faults of the tracks. So each pair's steps are joined,
and a step is judged by the signs that the pair has left up to then, and by nothing later.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.motion import PLAUSIBLE_RATIOS
from monitor.columns.states import ticks
from monitor.columns.table import Columns
from monitor.pipeline.episodes.suspicion import HARDEST_BRAKING, Sign, signs, suspicions
from monitor.pipeline.history import MEMORY, History
from monitor.pipeline.joining import ALARM_CALM, Joined, join
from monitor.pipeline.pair_events import pair_keys
from monitor.pipeline.pairing import Paired
from monitor.pipeline.tested import Pairs

_JUMPS = Sign.POSITION_JUMP | Sign.SPEED_JUMP | Sign.STUCK_SPEED
_NOISE = Sign.FLEETING | Sign.TOO_ROUGH
_DOUBT_AFTER_JUMP = ticks(1.0)
_LONG_AGO = -(2**62)
_SLACK = 1.5  # metres by which a sound move may miss what its speeds say
_LEAST_TRACK = 0.9  # seconds: a new track's first speeds are guesses
_HARDEST_SPEEDING_UP, _SPAN = 6.0, 0.4  # m/s^2, over at least so many seconds
_BRAKING = -0.5  # m/s^2
_IMMINENT = 0.1  # seconds until contact
# The m/s by which a follower must be faster to crash. In a plan, outlines also clip side by side.
_LEAST_CLOSING, _LEAST_CLOSING_IN_PLAN = 0.5, 1.0
_LASTING = ticks(1.0)


@dataclass(frozen=True)
class Evidence(Columns):
    """Each row is one step of a pair."""

    pair: Ints  # the row in the batch's pairs
    predicted: Bools  # a hard impact
    crashed: Bools
    touching: Bools  # now or at once, and so a crash if the follower is seen no more
    closing: Floats  # how much faster the follower was when the two first touched


@dataclass(frozen=True)
class _Runs(Columns):
    """Each row is one step of a pair, with what that step and those before it have shown."""

    clock: Ints
    tick: Ints
    follower: Labels
    leader: Labels
    jumped: Ints  # the latest tick with a sign of a fault
    noisy: Bools  # at this step alone
    contact_signs: Ints
    contact_steps: Ints
    contact_ticks: Ints
    closing: Floats


class EvidenceFinder:
    """Steps of one clock must come in order, and nothing depends on where batches are cut."""

    def __init__(self, least_impact: float) -> None:
        self._least_impact = least_impact
        self._open: _Runs | None = None

    def advance(self, paired: Paired, proven: Bools) -> Evidence | None:
        """`proven` says, by step, whether the road's motion has been found sound."""
        steps, pairs = paired.steps, paired.pairs
        hard = pairs.alarm & (pairs.impact_speed > self._least_impact)
        touching = pairs.overlap | (pairs.gap < (pairs.speed - pairs.leader_speed) * _IMMINENT)
        if not len(rows := np.flatnonzero(hard | touching)):
            return None
        pairs, known = pairs[rows], len(self._open or ())
        entries = _entries(paired, pairs)
        entries = _Runs.concat([self._open, entries]) if self._open else entries
        step_before, elapsed = entries.tick.copy(), steps.elapsed.take(pairs.step)
        step_before[known:] -= elapsed
        last_step = np.searchsorted(steps.clock, entries.clock, "right") - 1
        in_batch = steps.clock.take(last_step) == entries.clock
        latest = np.where(in_batch, steps.tick.take(last_step), entries.tick)
        keys = pair_keys(entries.clock, entries.follower, entries.leader)
        joined = join(keys, entries.tick, step_before, latest, ALARM_CALM)
        so_far = _accumulated(entries, joined)
        self._open = so_far[joined.last_entry[joined.ongoing]].compact() or None
        so_far = so_far[known:]

        history = paired.history
        believed = _moves_as_stated(history, pairs.follower, proven.take(pairs.step))
        steady = (so_far.tick - so_far.jumped >= _DOUBT_AFTER_JUMP) & ~so_far.noisy
        predicted = hard.take(rows) & ~pairs.overlap & believed & steady
        predicted &= _is_well_founded(history, pairs)
        touching = touching.take(rows) & believed & (steady | pairs.overlap) & _ran_into(so_far)
        violent = so_far.contact_signs & Sign.VIOLENCE.value > 0
        crashed = touching & pairs.overlap & (violent | (so_far.contact_ticks > _LASTING))
        found = Evidence(rows, predicted, crashed, touching, so_far.closing)
        return found[predicted | touching] or None

    def end(self, clocks: Collection[int]) -> None:
        if self._open:
            self._open = self._open[~np.isin(self._open.clock, list(clocks))] or None


def _entries(paired: Paired, pairs: Pairs) -> _Runs:
    history, ids = paired.history, paired.vehicles.id
    found, tick = signs(paired, history, pairs), paired.steps.tick.take(pairs.step)
    # A vehicle that appears inside another, or beside it, has not run into it.
    rows = pairs.follower + history.new_from
    place = history.place.take(rows)
    before = history.order.take(place - 1)
    followed = history.linked.take(place) & (history.leader_of(before) == history.leader_of(rows))
    ahead = before + history.leader_offset.take(before)
    closing = history.speed.take(before) - history.speed.take(ahead)
    closing = np.fmax(closing, pairs.speed - pairs.leader_speed)
    in_plan = False if paired.by_coordinates is None else paired.by_coordinates[pairs.follower]
    followed &= closing > np.where(in_plan, _LEAST_CLOSING_IN_PLAN, _LEAST_CLOSING)
    # A parked vehicle whose position jitters has speeds, but gets nowhere.
    approach = history.moves(history.earlier(MEMORY, before)[0], before)
    followed &= ~(approach.metres < closing * approach.seconds / 2)
    closing = np.where(followed & ~_wobbles(history, pairs.follower), closing, 0)
    return _Runs(
        clock=paired.steps.clock.take(pairs.step),
        tick=tick,
        follower=ids.take(pairs.follower),
        leader=ids.take(pairs.leader),
        jumped=np.where(found & _JUMPS.value, tick, _LONG_AGO),
        noisy=found & _NOISE.value > 0,
        contact_signs=found * pairs.overlap,
        contact_steps=pairs.overlap.astype(np.int64),
        contact_ticks=paired.steps.elapsed.take(pairs.step) * pairs.overlap,
        closing=closing,
    )


def _accumulated(entries: _Runs, joined: Joined) -> _Runs:
    """Adds to each entry what the earlier entries of its run have shown."""
    runs, number = entries[joined.order], np.arange(len(entries))
    first = joined.first.repeat(joined.size)

    def total(values: Ints) -> Ints:
        sums = np.cumsum(values, axis=0)
        within: Ints = sums - (sums - values)[first]
        return within

    def latest(these: Bools) -> Ints:
        return np.maximum.accumulate(np.where(these, number, first))

    bits = np.array([sign.value for sign in Sign])
    steps = total(runs.contact_steps)
    summed = replace(
        runs,
        jumped=runs.jumped.take(latest(runs.jumped > _LONG_AGO)),
        contact_signs=(total(runs.contact_signs[:, None] & bits) > 0) @ bits,
        contact_steps=steps,
        contact_ticks=total(runs.contact_ticks),
        closing=runs.closing.take(latest(steps == runs.contact_steps)),
    )
    return summed[np.argsort(joined.order)]


def _ran_into(so_far: _Runs) -> Bools:
    """Marks the contacts that came of closing in from behind, and that are not suspect."""
    suspect = np.array(suspicions(so_far.contact_signs, so_far.contact_steps), bool)
    return ~suspect & (so_far.closing > 0)


def _is_well_founded(history: History, pairs: Pairs) -> Bools:
    """Marks the predictions that rest on measured motion which vehicles can have."""
    _, tracked = history.earlier(MEMORY, pairs.follower + history.new_from)
    sound = (tracked >= _LEAST_TRACK) & (pairs.leader_acceleration >= -HARDEST_BRAKING)
    sound &= ~(_wobbles(history, pairs.follower) | _wobbles(history, pairs.leader))
    # Between two reports, a leader is only assumed to have gone on braking.
    sound &= (pairs.leader_acceleration > _BRAKING) | _has_reported(history, pairs.leader)
    return sound


def _wobbles(history: History, vehicles: Ints) -> Bools:
    """Marks the vehicles whose speed has risen faster in the last second than an engine allows."""
    rows = vehicles + history.new_from
    looks = [history.earlier(MEMORY * fifths / 5, rows) for fifths in range(1, 6)]
    speed = history.report_speed[np.array([rows, *(earlier for earlier, _ in looks)])]
    ago = np.array([np.zeros(len(rows)), *(seconds for _, seconds in looks)])
    limit = _HARDEST_SPEEDING_UP * np.maximum(ago[2:] - ago[:-2], _SPAN)
    wobbles: Bools = (speed[:-2] - speed[2:] > limit).any(axis=0)
    return wobbles


def _has_reported(history: History, vehicles: Ints) -> Bools:
    """Marks the vehicles whose latest report is newer than at the step before."""
    if (age := history.rows.report_age) is None:
        return np.ones(len(vehicles), bool)
    rows = vehicles + history.new_from
    place = history.place.take(rows)
    before = history.order.take(place - 1)
    aged = np.nan_to_num(age.take(rows)) - np.nan_to_num(age.take(before))
    new: Bools = ~history.linked.take(place) | (aged < history.seconds_between(before, rows) - 1e-4)
    return new


def _moves_as_stated(history: History, vehicles: Ints, proven: Bools) -> Bools:
    """Checks each vehicle's last second, since a road's verdict takes a few seconds to come."""
    rows, (low, high) = vehicles + history.new_from, PLAUSIBLE_RATIOS
    moves = history.moves(history.earlier(MEMORY, rows)[0], rows)
    speeds = moves.speed_before, moves.speed_after
    contradicted = moves.metres < low * np.minimum(*speeds) * moves.seconds - _SLACK
    contradicted |= moves.metres > high * np.maximum(*speeds) * moves.seconds + _SLACK
    checked = (moves.seconds >= _LEAST_TRACK) & ~np.isnan(moves.metres)
    believed: Bools = ~contradicted & (checked | proven)
    return believed
