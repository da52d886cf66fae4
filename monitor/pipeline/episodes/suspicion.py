"""Tells a tracking fault from a conflict, by physics and by the tracks themselves.

Each failing step leaves signs, and an episode is judged by all that its steps have left.
"""

from enum import IntFlag, auto

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.motion import Moves
from monitor.pipeline.artefacts import DEEPEST_CRUSH, SLOW_CLOSING, TOW_BAR, Artefact
from monitor.pipeline.history import MEMORY, History
from monitor.pipeline.pairing import Paired
from monitor.pipeline.published import Suspicion
from monitor.pipeline.tested import Pairs, Tested

_VIOLENT, _IMPACT_SECONDS = 4.5, 0.5  # m/s^2: an impact, or a driver trying to avoid one
HARDEST_BRAKING, _SPEED_NOISE = 12.0, 2.0  # m/s^2, m/s
_LEAST_JUMP, _NOISE_MARGIN = 3.0, 4 * np.sqrt(2)  # metres; standard deviations of a position
_PAIRED_FOR = 0.5  # seconds
_IN_CONTACT = 0.5  # metres
_MOVING, _SAME_SPEED = 1.0, 1.0  # m/s


class Sign(IntFlag):
    APART = auto()  # they were not at one place with one speed
    NEWCOMER = auto()  # one of the two had not been seen at the step before
    DRIVING_INSIDE = auto()  # deeper than a crush, and on the move
    VIOLENCE = auto()
    POSITION_JUMP = auto()
    SPEED_JUMP = auto()
    STUCK_SPEED = auto()
    SEEN_TWICE = auto()
    COUPLED = auto()
    ABREAST = auto()
    LENGTH_JUMP = auto()
    TOO_ROUGH = auto()
    TOUCHING = auto()  # by no more than the sensor's noise, at a crawl
    CLOSING_FAST = auto()
    FLEETING = auto()  # on a noisy road, they have only just been made a pair
    ESTABLISHED = auto()


def signs(tested: Tested | Paired, history: History, pairs: Pairs) -> Ints:
    vehicles = tested.vehicles
    assert vehicles.length is not None
    found = np.zeros(len(pairs), np.int64)

    def mark(sign: Sign, these: Bools | Ints) -> None:
        found[these] |= sign.value

    alike = np.abs(pairs.speed - pairs.leader_speed) < _SAME_SPEED
    mark(Sign.APART, ~alike | (2 * pairs.gap > -vehicles.length.take(pairs.leader)))
    moving = np.maximum(pairs.speed, pairs.leader_speed) > _MOVING
    # Bodies in contact share one speed, so sliding past each other takes less depth to show.
    sliding = np.abs(pairs.speed - pairs.leader_speed) > 2 * _SAME_SPEED
    mark(Sign.DRIVING_INSIDE, (pairs.gap * (1 + sliding) < -DEEPEST_CRUSH) & moving)

    mark(Sign.CLOSING_FAST, pairs.speed - pairs.leader_speed >= SLOW_CLOSING)
    if pairs.artefact is not None:
        for artefact in list(Artefact)[1:]:
            mark(Sign[artefact.name], pairs.artefact == artefact)
    noise = tested.noise[pairs.step]
    measured = np.where(noise.filtered, np.nan_to_num(noise.position), 0)
    mark(Sign.TOO_ROUGH, noise.filtered & noise.too_rough)
    mark(Sign.TOUCHING, (np.abs(pairs.gap) < _NOISE_MARGIN * measured) & ~moving)

    doubtful = alike & (pairs.gap > 0) & (pairs.gap < TOW_BAR)
    if tested.by_coordinates is not None:
        doubtful |= tested.by_coordinates.take(pairs.follower)
    doubtful &= noise.filtered
    fleeting = doubtful & ~_is_established(history, pairs) if doubtful.any() else doubtful
    mark(Sign.FLEETING, fleeting)
    mark(Sign.ESTABLISHED, ~fleeting)

    # A crash, also one with a third vehicle, stops a car faster than brakes can.
    in_contact = np.zeros(len(vehicles), bool)
    close = np.flatnonzero(tested.pairs.gap < _IN_CONTACT)
    in_contact[tested.pairs.follower[close]] = in_contact[tested.pairs.leader[close]] = True
    stuck = np.zeros(len(vehicles), bool)
    stuck[tested.stuck] = True

    overlapping = np.flatnonzero(pairs.overlap)
    for own_rows, tested_at in ((pairs.follower, pairs.speed), (pairs.leader, pairs.leader_speed)):
        rows = own_rows + history.new_from
        place = history.place.take(rows)
        seen, before = history.linked.take(place), history.order.take(place - 1)
        seen &= ~history.is_copy.take(rows)
        moves = history.moves(before, rows)
        mark(Sign.NEWCOMER, ~seen & ~history.context.take(rows))
        mark(Sign.STUCK_SPEED, stuck.take(own_rows) & (tested_at == history.speed.take(rows)))
        if len(overlapping):
            earlier, span = history.earlier(_IMPACT_SECONDS, rows[overlapping])
            gained = history.report_speed[rows[overlapping]] - history.report_speed[earlier]
            # A follower that speeds up is no sign of either.
            jolt = -gained if own_rows is pairs.follower else np.abs(gained)
            mark(Sign.VIOLENCE, overlapping[jolt > _VIOLENT * np.maximum(span, _IMPACT_SECONDS)])
        change = np.abs(moves.speed_after - moves.speed_before)
        impossible = change > HARDEST_BRAKING * moves.seconds + _SPEED_NOISE
        impossible &= change > _NOISE_MARGIN * np.nan_to_num(noise.speed) * noise.filtered
        mark(Sign.SPEED_JUMP, seen & impossible & ~in_contact.take(own_rows))
        stated = 0 if vehicles.accuracy is None else vehicles.accuracy.take(own_rows)
        mark(Sign.POSITION_JUMP, seen & _jumped(moves, np.fmax(measured, stated)))
    return found


def _is_established(history: History, pairs: Pairs) -> Bools:
    """Marks the pairs that were one a moment ago too, of tracks that are no longer new."""
    follower, leader = pairs.follower + history.new_from, pairs.leader + history.new_from
    same = history.leader_of(history.earlier(_PAIRED_FOR, follower)[0]) == history.leader_of(
        follower
    )
    young = history.is_younger(MEMORY, follower) | history.is_younger(MEMORY, leader)
    established: Bools = same & ~young
    return established


def _jumped(moves: Moves, noise: Floats | float) -> Bools:
    """Marks the moves that neither their speeds, nor braking, nor noise can explain."""
    allowed = _LEAST_JUMP + _NOISE_MARGIN * noise + HARDEST_BRAKING / 4 * moves.seconds**2
    jumped: Bools = moves.unexplained_metres > allowed
    return jumped


def suspicions(found: Ints, overlap_steps: Ints) -> list[Suspicion | None]:
    """Returns the first reason that holds for each episode, given the signs of all its steps."""

    def has(sign: Sign) -> Bools:
        return found & sign.value > 0

    lasting = overlap_steps > 1
    slow = ~has(Sign.CLOSING_FAST)
    reasons = [
        ("seen_twice", ~has(Sign.APART) & (lasting | has(Sign.NEWCOMER))),
        ("position_jump", has(Sign.POSITION_JUMP)),
        ("passed_through", has(Sign.DRIVING_INSIDE) & lasting & ~has(Sign.VIOLENCE)),
        ("speed_jump", has(Sign.SPEED_JUMP) & (overlap_steps == 0)),
        ("stuck_speed", has(Sign.STUCK_SPEED)),
        ("seen_twice", has(Sign.SEEN_TWICE)),
        ("coupled", has(Sign.COUPLED)),
        ("abreast", has(Sign.ABREAST) & slow),
        ("length_jump", has(Sign.LENGTH_JUMP)),
        ("noise", has(Sign.TOO_ROUGH) | (has(Sign.TOUCHING) & slow)),
        ("noise", has(Sign.FLEETING) & ~has(Sign.ESTABLISHED)),
        (None, np.ones(len(found), bool)),
    ]
    names = np.array([name for name, _ in reasons])
    first = np.argmax([holds for _, holds in reasons], axis=0)
    chosen: list[Suspicion | None] = names[first].tolist()
    return chosen
