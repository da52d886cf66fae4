"""Runs the parts of the search in turn. Each fills in a table, and can be scored alone."""

from bisect import bisect_left
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.sorting import order_by, run_starts
from monitor.roads.coordinates.corridor import check_corridors
from monitor.roads.coordinates.lane_odds import odds_in_file, weigh
from monitor.roads.coordinates.neighbours import find_neighbours
from monitor.roads.coordinates.passings import Passings
from monitor.roads.coordinates.path_estimate import estimate_paths
from monitor.roads.coordinates.records import CORRIDOR_LENGTH, ESTIMATED, NEGLIGIBLE
from monitor.roads.tables import Table, concatenated

_Result = TypeVar("_Result")
_WORTH_A_THREAD = 1 << 14  # vehicles
_NOISY = 0.3  # an accuracy beyond which it matters whether there is a second lane at all


def find_candidates(
    vehicles: Table,
    points: Table,
    steps: tuple[Ints, Ints],
    passings: Passings,
    walk_map: Callable[[], Table] | None,
) -> tuple[Table, Passings]:
    """Returns the candidates, and the passings with those of these steps' clocks and ticks."""
    candidates = _in_halves(vehicles)
    on_map = check_corridors(walk_map(), vehicles) if walk_map else None
    halves = np.array_split(candidates, 2 if len(vehicles) >= _WORTH_A_THREAD else 1)
    _at_once([partial(estimate_paths, half, vehicles, points) for half in halves])
    candidates = check_corridors(candidates, vehicles)
    lone = np.zeros(len(candidates), bool)
    if vehicles["accuracy"].max() > np.float32(_NOISY):
        passings, lone = _lone_lanes(candidates, vehicles, *steps, passings)
    weigh(candidates, vehicles, points, odds_in_file(candidates, vehicles), lone)
    return candidates if on_map is None else _joined(candidates, on_map), passings


def _in_halves(vehicles: Table) -> Table:
    """Finds the neighbours, of a large batch's earlier and later steps at once."""
    step, cuts = vehicles["step"], [0, len(vehicles)]
    if len(vehicles) >= _WORTH_A_THREAD:
        cuts.insert(1, bisect_left(step, step[len(step) // 2]))
    halves = _at_once([partial(find_neighbours, vehicles, *span) for span in pairwise(cuts)])
    return concatenated(halves)


def _at_once(jobs: list[Callable[[], _Result]]) -> list[_Result]:
    if len(jobs) == 1:
        return [jobs[0]()]
    with ThreadPoolExecutor(len(jobs) - 1) as threads:
        others = [threads.submit(job) for job in jobs[1:]]
        return [jobs[0](), *(other.result() for other in others)]


def _joined(estimated: Table, on_map: Table) -> Table:
    """Returns both kinds of candidate, each follower's in order of their gaps.

    A pair that both searches found takes the better odds. Close up, the tracks give the truer gap.
    """
    estimated = estimated[estimated["chance"] > NEGLIGIBLE]
    both = concatenated([on_map, estimated])
    close = (both["way"] == ESTIMATED) & (both["gap"] < CORRIDOR_LENGTH) & (both["chance"] > 0.5)
    both = both.take(order_by(both["follower"], both["leader"], np.where(close, 0, 1)))
    first = run_starts(both["follower"], both["leader"])
    merged = both.take(first)
    for odds in ("chance", "sure"):
        merged[odds] = np.maximum.reduceat(both[odds], first)
    return merged.take(order_by(merged["follower"], (merged["gap"] * 1000).astype(np.int64)))


def _lone_lanes(
    candidates: Table, vehicles: Table, clock: Ints, tick: Ints, passings: Passings
) -> tuple[Passings, Bools]:
    """Adds the pairs that are too close for one lane at their speed, whatever their errors. It also
    says which rough candidates are where no such pair has lately been.
    """
    follower, leader = candidates["follower"], candidates["leader"]

    def at(rows: Ints) -> Passings:
        step = vehicles["step"][rows]
        return Passings.at(clock[step], tick[step], vehicles["x"][rows], vehicles["y"][rows])

    accuracy, speed = (vehicles[name][[follower, leader]] for name in ("accuracy", "speed"))
    along = candidates["gap"] + vehicles["nose"][follower] + vehicles["tail"][leader]
    abreast = (along < np.clip(speed.min(axis=0) / 2, 2.5, 8)) & (speed.max(axis=0) > 3)
    abreast &= (candidates["lateral"] > 2) & (accuracy.max(axis=0) > np.float32(_NOISY))
    passings = passings.with_more(at(follower[abreast]))
    lone = (accuracy**2).sum(axis=0) > 2.001 * _NOISY**2
    lone[lone] = ~passings.precede(at(follower[lone]))
    return passings, lone
