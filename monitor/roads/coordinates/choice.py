"""Chooses among a follower's candidates: a leader, none, or "cannot be told"."""

from math import log, sqrt

import numpy as np

from monitor.columns.states import TICKS_PER_SECOND
from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import (
    BLURRED,
    CANDIDATE,
    EXACT,
    FORKING,
    INSIDE,
    NEGLIGIBLE,
    OUT_OF_REACH,
    OUTSIDE,
    ROUGH,
    SHARP,
    SQUARELY,
    TRACK,
    UNTESTED,
    VEHICLE,
)
from monitor.roads.tables import Record, Table, record

CHOICE = record(
    leader="i8",  # the likeliest, if it is uncertain; -1 for none
    gap="f8",
    uncertain="?",
)
_LEAST_WEIGHT, _SURE_IN_A_BLUR = 0.3, 0.9
_POSSIBLE = 0.1
_USELESS = 3.5  # an accuracy at which even a lone lane cannot be told from its verges
_FIRM_DECEL = 5.0
# Logarithms of odds: for a new pair, less for having lasted so many seconds, more for an overlap.
_PROOF, _PROOF_IN_TIME, _LONG_ENOUGH, _OVERLAP_PROOF = 9.0, 4.5, 2.0, 1.0
_VAGUE_WAY, _PROOF_OF_A_WAY = 0.1, 0.4  # a variance, and the share of the proof that it calls for


@inlined
def _in_conflict(own: Record, other: Record, gap: float) -> bool:
    closing = own.speed**2 - other.speed**2
    return bool(gap < (closing if closing > 0 else 0.0) / (2 * _FIRM_DECEL) + 0.5)


@inlined
def _is_proven(candidate: Record, accuracy: float, followed: int) -> bool:
    """With rough positions a conflict needs more proof, for most such are cars in the next lane."""
    share = min((accuracy - EXACT) / (ROUGH - EXACT), 1.0)
    if candidate.variance > _VAGUE_WAY:
        share = max(share, _PROOF_OF_A_WAY)
    if candidate.corridor == SQUARELY or share < 0.01:
        return True
    needed = _PROOF - _PROOF_IN_TIME * min(followed / TICKS_PER_SECOND / _LONG_ENOUGH, 1.0)
    needed += _OVERLAP_PROOF * (candidate.gap < 0)
    return bool(log(max(candidate.sure, 1e-9) / max(1 - candidate.sure, 1e-9)) > needed * share)


@inlined
def _chance(candidate: Record, own: Record, other: Record) -> float:
    # The follower's front may be the further ahead, as when it has crossed a stop line.
    passed = candidate.gap + other.tail + other.nose < 0
    if passed or candidate.gap > own.reach or candidate.corridor == OUT_OF_REACH:
        return 0.0
    # A vehicle that is in the way leads, even if another lane is the likelier for it.
    overlaps = candidate.corridor == INSIDE and 2 * candidate.lateral < own.width + other.width
    in_the_way = candidate.corridor == SQUARELY or (overlaps and candidate.chance > _POSSIBLE)
    if in_the_way and candidate.way != FORKING and candidate.sure > 0:
        return 1.0 if _in_conflict(own, other, candidate.gap) else candidate.chance
    return candidate.chance if candidate.chance > NEGLIGIBLE else 0.0


@compiled(
    "Choice[::1](Candidate[::1], Vehicle[::1], Track[::1])",
    Choice=CHOICE,
    Candidate=CANDIDATE,
    Vehicle=VEHICLE,
    Track=TRACK,
)
def choose(candidates: Table, vehicles: Table, tracks: Table) -> Table:
    choices, stop = np.zeros(len(vehicles), CHOICE), 0
    for row, own in enumerate(vehicles):
        # `clear` is the chance that none of the candidates so far leads.
        best, most, sure, clear, rival, calm = -1, 0.0, 0.0, 1.0, False, True
        while stop < len(candidates) and candidates[stop].follower == row:
            candidate = candidates[stop]
            other = vehicles[candidate.leader]
            weight = 0.0 if own.context else _chance(candidate, own, other) * clear
            if weight > most:
                best, most, sure = stop, weight, candidate.sure * clear
            # A conflict on a less likely branch is not ruled out.
            if _POSSIBLE < weight < 0.5 and candidate.sure > _SURE_IN_A_BLUR:
                rival |= _in_conflict(own, other, candidate.gap)
            calm &= weight <= _POSSIBLE or candidate.corridor == UNTESTED
            clear, stop = clear - weight, stop + 1

        track, choice = tracks[own.track], choices[row]
        likeliest = vehicles[candidates[best].leader].id if most > clear else own.id
        goes_on = not own.starts and likeliest == track.leader
        track.leader, track.followed = likeliest, track.followed + own.elapsed if goes_on else 0
        choice.leader, choice.uncertain = -1, (own.lost or own.twin) and not own.context
        if best < 0:
            continue
        candidate = candidates[best]
        other = vehicles[candidate.leader]
        accuracy = sqrt((own.accuracy**2 + other.accuracy**2) / 2)
        needed = _SURE_IN_A_BLUR * min(max((accuracy - SHARP) / (BLURRED - SHARP), 0.0), 1.0)
        # Where it is closing on nobody, the branch that a follower takes changes no verdict.
        likely = most > max(clear, _LEAST_WEIGHT) or (
            calm and candidate.way == FORKING and clear < 0.5
        )
        told = likely and sure >= needed and accuracy < _USELESS
        if told and _in_conflict(own, other, candidate.gap):
            told, rival = _is_proven(candidate, accuracy, track.followed), False
        told &= candidate.corridor != OUTSIDE
        choice.uncertain |= rival or (not told and clear < max(needed, 0.5))
        if told or choice.uncertain:
            choice.leader, choice.gap = candidate.leader, candidate.gap
    return choices
