"""The verdict, Eq. (5): can the follower's brakes deliver the safe speed?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats
from monitor.safety.safe_speed import RULES, Branch, Branches, Rule

__all__ = ["DEFAULT_GAP_TOLERANCE", "Assessment", "Branch", "assess", "judge"]

DEFAULT_GAP_TOLERANCE = 1e-6
_CACHED_PAIRS = 16_384  # temporaries of this length stay in the processor's cache


@dataclass(frozen=True)
class Assessment:
    """It holds arrays of the inputs' shape, or plain values when every input was a scalar."""

    safe_speed: Any
    demand: Any
    manageable: Any
    branch: Any


def assess(
    *,
    gap: ArrayLike,
    speed: ArrayLike,
    leader_speed: ArrayLike,
    max_decel: ArrayLike,
    leader_max_decel: ArrayLike,
    response_time: ArrayLike = 1.0,
    rule: Rule = "completed",
    gap_tolerance: ArrayLike = DEFAULT_GAP_TOLERANCE,
) -> Assessment:
    """Test follower-leader pairs, given in SI units as scalars or arrays that broadcast.

    A pair with a NaN input is not manageable, and its safe speed and demand are NaN.
    Values that no vehicle can have, such as zero braking capability, raise ValueError.
    """
    if rule not in RULES:
        raise ValueError(f"rule must be 'completed' or 'published', not {rule!r}")
    inputs = np.broadcast_arrays(
        np.asarray(gap, np.float64),
        _checked("speed", speed, zero_allowed=True),
        _checked("leader_speed", leader_speed, zero_allowed=True),
        _checked("max_decel", max_decel),
        _checked("leader_max_decel", leader_max_decel),
        _checked("response_time", response_time),
        _checked("gap_tolerance", gap_tolerance, zero_allowed=True),
    )
    shape = inputs[0].shape
    columns = [column.reshape(-1) for column in inputs]
    s, v, u, D, B, tau, tolerance = columns
    result = judge(s, v, u, D, B, tau, tolerance, rule)

    unknown = np.logical_or.reduce([np.isnan(column) for column in columns])
    result.safe_speed[unknown] = result.demand[unknown] = np.nan
    result.manageable[unknown] = False
    result.branch[unknown] = Branch.UNKNOWN
    fields = (result.safe_speed, result.demand, result.manageable)
    if not shape:
        safe, demand, manageable = (field.item() for field in fields)
        return Assessment(safe, demand, manageable, Branch(result.branch.item()))
    safe, demand, manageable = (field.reshape(shape) for field in fields)
    return Assessment(safe, demand, manageable, result.branch.reshape(shape))


def judge(
    s: Floats,
    v: Floats,
    u: Floats,
    D: Floats,
    B: Floats,
    tau: Floats,
    tolerance: Floats,
    rule: Rule,
) -> Assessment:
    """Does what `assess` does, for validated one-dimensional columns of equal length."""
    safe, demand = np.empty(len(s)), np.empty(len(s))
    manageable, branch = np.empty(len(s), bool), np.empty(len(s), np.int8)
    for start in range(0, len(s), _CACHED_PAIRS):
        part = slice(start, start + _CACHED_PAIRS)
        safe[part], demand[part], manageable[part], branch[part] = _verdict(
            np.maximum(s[part], 0), v[part], u[part], D[part], B[part], tau[part], rule
        )

    # The tolerance only ever acquits, so every other pair keeps its exact figures.
    i = np.flatnonzero(~manageable)
    if len(i):
        widened = np.maximum(s[i] + tolerance[i], 0)
        retried = _verdict(widened, v[i], u[i], D[i], B[i], tau[i], rule)
        acquitted = retried[2]
        columns: list[Any] = [safe, demand, manageable, branch]
        for column, values in zip(columns, list[Any](retried), strict=True):
            column[i[acquitted]] = values[acquitted]

    i = np.flatnonzero(s < -tolerance)
    safe[i], demand[i], manageable[i], branch[i] = -np.inf, np.inf, False, Branch.OVERLAP
    return Assessment(safe, demand, manageable, branch)


def _verdict(
    s: Floats, v: Floats, u: Floats, D: Floats, B: Floats, tau: Floats, rule: Rule
) -> tuple[Floats, Floats, Bools, Branches]:
    safe, branch = RULES[rule](s, v, u, D, B, tau)
    demand = (v - safe) / (tau * D)
    manageable = demand <= 1
    if rule == "published":
        manageable &= safe >= 0  # Eq. (4) never yields a negative speed
    return safe, demand, manageable, branch


def _checked(name: str, values: ArrayLike, *, zero_allowed: bool = False) -> Floats:
    array = np.asarray(values, np.float64)
    bad = np.isinf(array) | (array < 0 if zero_allowed else array <= 0)
    if bad.any():
        bound = "zero or more" if zero_allowed else "above zero"
        raise ValueError(f"{name} must be finite and {bound}, not {array[bad].flat[0]}")
    return array
