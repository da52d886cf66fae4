"""The safe speed: the one statement of the formula, under both rules.

Symbols follow docs/manageability.md: gap `s`, speeds `v` and `u` (leader), braking capabilities
`D` and `B` (leader), response time `tau`. Arguments are one-dimensional and of equal length.
"""

from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats

Rule = Literal["completed", "published"]
Branches = NDArray[np.int8]

# The paper asks only that its emergency deceleration D+ be greater than D.
EMERGENCY_FACTOR = 2.0


class Branch(IntEnum):
    """This is the constraint that set a pair's safe speed."""

    STOP = 0  # the two stop positions meet: v^s
    HALT = 1  # the same, but the follower must halt within the response time
    EARLY = 2  # they would touch during the response time
    LATE = 3  # they would touch after it, both still moving: v^d
    EMERGENCY = 4  # published rule only: neither v^s nor v^d is real
    OVERLAP = 5  # they already touch
    UNKNOWN = 6  # an input is NaN


def stop_speed(room: Floats, v: Floats, D: Floats, tau: Floats) -> Floats:
    """Returns v^s of Eq. (2), where `room` reaches to the leader's stop position. NaN
    if not real.
    """
    half = tau * D / 2
    return np.sqrt(half * half + D * (2 * room - tau * v)) - half


def tangent_speed(s: Floats, v: Floats, u: Floats, D: Floats, B: Floats, tau: Floats) -> Floats:
    """Returns v^d of Eq. (2): the paths touch while both vehicles move. NaN if not real."""
    excess = D - B
    root = np.sqrt((tau * excess / 2) ** 2 + excess * (2 * s - tau * (v - u)))
    return u - tau * (D + B) / 2 + root


@np.errstate(all="ignore")
def completed(
    s: Floats, v: Floats, u: Floats, D: Floats, B: Floats, tau: Floats
) -> tuple[Floats, Branches]:
    """Returns the greatest speed after `tau` that avoids contact. A negative one means halting
    before `tau` is over.
    """
    room = s + u * u / (2 * B)
    safe = stop_speed(room, v, D, tau)
    branch = np.zeros(len(s), np.int8)

    # The other branches are rare, so each is worked out only for the pairs `i` that it concerns.
    i = np.flatnonzero(2 * room < tau * v)
    safe[i] = v[i] - tau[i] * v[i] ** 2 / (2 * room[i])
    branch[i] = Branch.HALT

    closing = v - u
    reached_within_tau = 2 * s <= tau * closing

    i = np.flatnonzero(reached_within_tau & (closing > 0))
    early = v[i] - tau[i] * (B[i] + closing[i] ** 2 / (2 * s[i]))
    leader_still_moving = 2 * s[i] * B[i] <= u[i] * closing[i]
    binds = leader_still_moving & (early < safe[i])
    safe[i[binds]], branch[i[binds]] = early[binds], Branch.EARLY

    i = np.flatnonzero((D > B) & ~reached_within_tau)
    late = tangent_speed(s[i], v[i], u[i], D[i], B[i], tau[i])
    stops_before_leader = tau[i] + late / D[i] < u[i] / B[i]
    binds = stops_before_leader & (late < safe[i])
    safe[i[binds]], branch[i[binds]] = late[binds], Branch.LATE
    return safe, branch


@np.errstate(all="ignore")
def published(
    s: Floats, v: Floats, u: Floats, D: Floats, B: Floats, tau: Floats
) -> tuple[Floats, Branches]:
    """Returns the candidate speed of Eq. (3), to the letter."""
    stop = stop_speed(s + u * u / (2 * B), v, D, tau)
    late = tangent_speed(s, v, u, D, B, tau)
    cases = [(D > B) & (tau + late / D < u / B), ~np.isnan(stop)]
    safe = np.select(cases, [late, stop], v - tau * EMERGENCY_FACTOR * D)
    branch = np.select(cases, [Branch.LATE, Branch.STOP], Branch.EMERGENCY)
    return safe, branch.astype(np.int8)


RULES = {"completed": completed, "published": published}
