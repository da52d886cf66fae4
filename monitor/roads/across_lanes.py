"""Finds leaders beyond the end of a lane, and copies them into it for the pipeline to pair."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import lengths
from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, run_starts
from monitor.columns.states import States
from monitor.columns.table import Columns
from monitor.roads.lane_graph import NONE, LaneGraph
from monitor.roads.visits import TrackOrder, Visits

LOOK_AHEAD = 1000.0  # metres from the follower to the start of the last lane that is searched
BLOCK_STATES = 1 << 18
_MOST_LANES = 200  # ends a walk round a ring of lanes without length
_MILLIMETRES = 2**32 - 1


@dataclass(frozen=True)
class _Places(Columns):
    """These are vehicles, each with its front measured along a lane that need not be its own."""

    row: Ints
    lane: Ints
    position: Floats


@dataclass(frozen=True)
class _Walk(Columns):
    """These are followers looking along their own way, lane by lane."""

    follower: Ints  # among the occupants
    limit: Floats  # the next vehicle on the follower's own lane
    lane: Ints
    offset: Floats  # of `lane` from the follower's
    visit: Ints  # the latest of the follower's that the walk has passed
    missed: Bools  # the visit's edge could not be reached from this lane


def connect(states: States, graph: LaneGraph, tracks: TrackOrder) -> States:
    """Returns the states with context copies and `continues`.

    The graph's first lanes are those of the states, in the order of their codes.
    """
    lane = states.lane.codes
    before, after = tracks.changes(lane)
    crossed = graph.edge[lane[before]] != graph.edge[lane[after]]
    before, after = before[crossed], after[crossed]
    continues = np.zeros(len(states), bool)
    continues[after] = graph.leads_to(lane[before], lane[after]) != NONE
    states = replace(states, continues=continues)

    search = _Search(states, graph, tracks)
    by_time = order_by(tracks.step)
    step = tracks.step.take(by_time)
    cuts = np.unique(np.searchsorted(step, step[::BLOCK_STATES]))[1:]
    found = _Places.concat([search.leaders(rows) for rows in np.split(by_time, cuts)])
    found = found[order_by(tracks.step[found.row])]
    copies = replace(
        states[found.row],
        lane=Labels(found.lane.astype(lane.dtype), states.lane.names),
        position=found.position,
        context=np.ones(len(found), bool),
    )
    return States.concat([states, copies])


class _Search:
    def __init__(self, states: States, graph: LaneGraph, tracks: TrackOrder) -> None:
        self._states, self._graph, self._step = states, graph, tracks.step
        self._visits = Visits.of(tracks, states.id.codes, states.lane.codes, graph.edge)
        self._length = lengths(states)

    def leaders(self, rows: Ints) -> _Places:
        """Finds, for whole steps, each leader whose front is on another lane than its
        follower's.
        """
        states = self._states
        fronts = _Places(rows, states.lane.codes[rows].astype(np.int64), states.position[rows])
        everyone = _Places.concat([fronts, *self._tails(fronts)])
        group = self._group(everyone.row, everyone.lane)
        order = order_by(group, _millimetres(everyone.position))
        occupants, group, is_front = everyone[order], group[order], order < len(fronts)

        has_next = np.append(group[1:] == group[:-1], False)
        follows_tail = is_front & has_next & ~np.roll(is_front, -1)
        limit = np.where(has_next, np.roll(occupants.position, -1), np.inf)
        # Where a way leaves in mid-lane, more vehicles than the lane's first may be taking it.
        looking = is_front & ~follows_tail & (limit > self._graph.first_exit[occupants.lane])
        follower = np.flatnonzero(looking)
        walk = _Walk(
            follower=follower,
            limit=limit[follower],
            lane=occupants.lane[follower],
            offset=np.zeros(len(follower)),
            visit=self._visits.of_row[occupants.row[follower]],
            missed=np.zeros(len(follower), bool),
        )
        tails = occupants[np.flatnonzero(follows_tail) + 1]
        return _Places.concat([tails, *self._ahead(walk, occupants, group)])

    def _group(self, row: Ints, lane: Ints) -> Ints:
        return self._step[row].astype(np.int64) * len(self._graph.names) + lane

    def _tails(self, places: _Places) -> list[_Places]:
        """Returns vehicles on the lanes that their rear has not yet left, whichever way they
        turned.
        """
        graph, visits = self._graph, self._visits
        last_entry = np.full(len(graph.names), -np.inf)
        np.maximum.at(last_entry, graph.target, graph.entry)
        visit, tails = visits.of_row[places.row], []
        for _ in range(_MOST_LANES):
            near = places.position - self._length[places.row] < last_entry[places.lane]
            if not near.any():
                break
            places, visit = places[near], visit[near]
            known = visits.vehicle[visit - 1] == visits.vehicle[visit]
            seen_before = np.where(known, visits.last_lane[visit - 1], NONE)
            way = graph.backward(places.lane, seen_before)
            over = (way != NONE) & (places.position - self._length[places.row] < graph.entry[way])
            lane = graph.source[way]
            visit = (visit - (known & (graph.edge[lane] == graph.edge[seen_before])))[over]
            places = _Places(places.row, lane, places.position + graph.offset[way])[over]
            tails.append(places)
        return tails

    def _ahead(self, walk: _Walk, occupants: _Places, group: Ints) -> list[_Places]:
        graph, ids = self._graph, self._states.id.codes
        groups = group[run_starts(group)]
        key = np.searchsorted(groups, group) << 32 | _millimetres(occupants.position)
        found = []
        for _ in range(_MOST_LANES):
            if not len(walk):
                break
            walk, entry = self._hop(walk)
            follower = occupants[walk.follower]
            wanted = self._group(follower.row, walk.lane)
            first = np.searchsorted(
                key, np.searchsorted(groups, wanted) << 32 | _millimetres(entry)
            )
            hit = (first < len(key)) & (group.take(first, mode="clip") == wanted)
            leader = occupants[np.minimum(first, len(key) - 1)]
            hit &= _millimetres(leader.position) >= _millimetres(entry)
            position = leader.position + walk.offset
            # A vehicle that merges in from another lane may still be alongside. Only what is
            # past the merge is then in the way.
            length = self._length[leader.row]
            merging = (graph.ways_in[walk.lane] > 1) | (entry > 0)
            alongside = merging & (position - length < follower.position)
            position = np.where(
                alongside, np.maximum(position, walk.offset + entry + length), position
            )
            leads = hit & (position > follower.position) & (position < walk.limit)
            leads &= ids[leader.row] != ids[follower.row]
            found.append(_Places(leader.row, follower.lane, position)[leads])
            end = walk.offset + graph.first_exit[walk.lane]
            walk = walk[~hit & (end < np.minimum(walk.limit, follower.position + LOOK_AHEAD))]
        return found

    def _hop(self, walk: _Walk) -> tuple[_Walk, Floats]:
        """Goes one lane further along the way that each follower later took, and returns where it
        enters.
        """
        graph, visits = self._graph, self._visits
        known = visits.vehicle[walk.visit + 1] == visits.vehicle[walk.visit]
        seen_next = np.where(known, visits.first_lane.take(walk.visit + 1, mode="clip"), NONE)
        way = graph.onward(walk.lane, seen_next)
        way[~known & ~visits.unfinished[walk.visit]] = NONE  # its journey ends on this edge
        lane = graph.target[way]
        moved = replace(
            walk,
            lane=lane,
            offset=walk.offset + graph.offset[way],
            visit=walk.visit + (known & (graph.edge[lane] == graph.edge[seen_next])),
            missed=np.zeros(len(walk), bool),
        )[way != NONE]
        entry = graph.entry[way[way != NONE]]
        # The follower may have crossed the junction on another lane: aim for the edge after it.
        retry = walk[known & (way == NONE) & ~walk.missed]
        retry = retry[visits.vehicle[retry.visit + 2] == visits.vehicle[retry.visit]]
        if not len(retry):
            return moved, entry
        more, entries = self._hop(replace(retry, visit=retry.visit + 1, missed=~retry.missed))
        return _Walk.concat([moved, more]), np.concatenate([entry, entries])


def _millimetres(position: Floats) -> Ints:
    return np.clip(position * 1000, 0, _MILLIMETRES).astype(np.int64)
