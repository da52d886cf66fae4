"""Vehicles in a lane form a file: each has one leader and one follower. That settles many doubts.

A car two metres aside is mine if nobody else follows it, and is not if somebody does, squarely.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.roads.coordinates.candidates import Candidates

_ROUNDS = 5
_USUAL_GAP, _LONGEST_GAP = 20, 80.0  # metres
_LINK_ODDS = 2000  # of a link with no gap and no offset, against leaving both ends loose
_ABREAST = 0.05


def odds_in_file(found: Candidates, variance: Floats, rows: int) -> Floats:
    """Returns the logarithm of the odds that each candidate leads, if none of the nearer ones does.

    Belief propagation for a matching. The candidates are `sorted`, which fixes the order
    of every sum.
    """
    follower, leader = found.follower, found.leader
    cost = found.lateral**2 / (2 * variance) + np.minimum(found.gap, _LONGEST_GAP) / _USUAL_GAP
    link = _LINK_ODDS * np.exp(-cost) / np.sqrt(variance) * np.where(found.gap < -2, _ABREAST, 1)
    offer = link
    for _ in range(_ROUNDS):
        claim = link / (1 + np.bincount(follower, offer, rows).take(follower) - offer)
        offer = link / (1 + np.bincount(leader, claim, rows).take(leader) - claim)
    share = offer / (1 + np.bincount(follower, offer, rows).take(follower))
    further = np.maximum(1 - found.sum_before(share) - share, 1e-6)
    odds: Floats = np.log(np.maximum(share, 1e-12) / further)
    return odds
