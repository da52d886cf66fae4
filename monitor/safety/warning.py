"""The early warning: is the pair about to fail Eq. (5)?

Eq. (5) allows the follower no time to respond, so a slow pair fails it only moments before
contact. docs/warning-quality.md measures both against crashes, and gives the defaults' origin.
"""

import numpy as np

from monitor.arrays import Bools, Floats

__all__ = ["DEFAULT_LOOK_AHEAD", "DEFAULT_MARGIN", "braking_gap", "early_warning"]

DEFAULT_LOOK_AHEAD = 1.0  # response times
DEFAULT_MARGIN = 1.0  # metres
_CACHED_PAIRS = 16_384  # temporaries of this length stay in the processor's cache


def early_warning(
    gap: Floats,
    speed: Floats,
    leader_speed: Floats,
    max_decel: Floats,
    leader_max_decel: Floats,
    response_time: Floats,
    *,
    look_ahead: float = DEFAULT_LOOK_AHEAD,
    margin: float = DEFAULT_MARGIN,
) -> Bools:
    """Says whether, at present speeds, a pair comes within `margin` metres of failing Eq. (5) in
    the next `look_ahead` response times.

    Arguments are validated one-dimensional columns of equal length, in SI units, as for `judge`;
    both settings are zero or more. Add any gap tolerance to `gap` first.

    True for every pair that overlaps, fails Eq. (5) under the completed rule, or has a NaN input.
    The published rule also fails some safe pairs: to cover those, join `| ~manageable`.
    """
    warned = np.empty(len(gap), bool)
    for start in range(0, len(gap), _CACHED_PAIRS):
        part = slice(start, start + _CACHED_PAIRS)
        v, u = speed[part], leader_speed[part]
        horizon = look_ahead * response_time[part]
        gap_then = gap[part] - horizon * np.maximum(v - u, 0)
        # No more margin than the follower travels, or a standing queue would warn for ever.
        spare = np.minimum(horizon * v, margin)
        needed = braking_gap(v, u, max_decel[part], leader_max_decel[part])
        warned[part] = ~(gap_then - spare >= needed)
    return warned


def braking_gap(v: Floats, u: Floats, D: Floats, B: Floats) -> Floats:
    """Returns the least gap that passes Eq. (5): the ground lost when both brake fully from now."""
    follower_stops, leader_stops = v / D, u / B
    needed = np.maximum((v * follower_stops - u * leader_stops) / 2, 0)
    # A faster follower that stops first is closest when the speeds meet, not at rest.
    i = np.flatnonzero((v > u) & (follower_stops < leader_stops))
    needed[i] = (v[i] - u[i]) ** 2 / (2 * (D[i] - B[i]))
    return needed
