"""Which way traffic is likely to go at a fork, judged from the map alone."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints

_TURN_SPREAD = np.radians(60)
_UNFORESEEN = 0.02  # the share of cars that take no quickest route, or a lane closed to them
_DESTINATIONS = 256
_BEYOND = 500.0  # metres of road that a lane's loose end stands for
_SLOWEST = 0.1


def shares(
    source: Ints, target: Ints, turn: Floats, metres: Floats, speed_limit: Floats, minor: Bools
) -> Floats:
    """Returns each link's share of the traffic at its fork. The last three columns are by stretch.

    Most traffic goes straight on, and most takes the quickest route to wherever it is going.
    """
    exits, trips = np.bincount(source)[source], np.zeros(len(source))
    cars = ~minor[source] & ~minor[target]
    if (exits[cars] > 1).any():
        seconds = metres / np.fmax(speed_limit, _SLOWEST)
        trips[cars] = _trips(source[cars], target[cars], metres * ~minor, seconds)
    weight = (of_fork(source, trips) + _UNFORESEEN / exits) * np.exp(-turn / _TURN_SPREAD)
    return of_fork(source, weight * np.where(minor[target], _UNFORESEEN, 1))


def of_fork(source: Ints, weight: Floats) -> Floats:
    """Returns each weight's share among those of its source."""
    share: Floats = weight / np.maximum(np.bincount(source, weight)[source], 1e-300)
    return share


def _trips(source: Ints, target: Ints, metres: Floats, seconds: Floats) -> Floats:
    """Counts the trips over each link, if they start and end anywhere along the roads, or beyond
    the map.
    """
    from scipy.sparse import csr_array  # slow to import, and most maps of motorways have no fork
    from scipy.sparse.csgraph import dijkstra

    count = len(metres)
    starting, ending = (
        metres + _BEYOND * ((np.bincount(linked, minlength=count) == 0) & (metres > 0))
        for linked in (target, source)
    )
    evenly = (np.arange(_DESTINATIONS) + 0.5) / _DESTINATIONS * ending.sum()
    ends, times = np.unique(ending.cumsum().searchsorted(evenly), return_counts=True)
    backwards = csr_array((seconds[target] + 1e-3, (target, source)), (count, count))
    trips = np.zeros(len(source))
    for end, weight in zip(ends.tolist(), times.tolist(), strict=True):
        onward = dijkstra(backwards, indices=end, return_predecessors=True)[1]
        trips += weight * _passing(starting, onward)[source] * (onward[source] == target)
    return trips


def _passing(starting: Floats, onward: Ints) -> Floats:
    """Returns the trips through each stretch. `onward` is its next one, and negative at the end."""
    nowhere = len(onward)
    ahead = np.append(np.where(onward < 0, nowhere, onward), nowhere)
    trips = np.append(starting, 0)
    while (ahead < nowhere).any():  # each round reaches twice as far
        trips += np.bincount(ahead, trips, nowhere + 1)
        trips[nowhere], ahead = 0, ahead[ahead]
    return trips[:nowhere]
