"""Car-following tables, where a row holds a follower and its leader.

Each follower shares a lane of its own with a leader-only copy at exactly the recorded distance.
So a pair exists where its row says and nowhere else, and a negative gap cannot swap the two.
"""

from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.columns.assumptions import lengths
from monitor.columns.labels import Labels
from monitor.columns.motion import track_order
from monitor.columns.sanitising import obstacles, sanitised
from monitor.columns.sorting import run_lengths, run_starts
from monitor.columns.states import States
from monitor.settings import MAX_LENGTH
from monitor.traces.append_buffer import AppendBuffer
from monitor.traces.classes import Classes
from monitor.traces.collector import Collector
from monitor.traces.completion import derived_speeds
from monitor.traces.formats.mapped.fields import Values, joined_names
from monitor.traces.formats.mapped.mapping import Mapped
from monitor.traces.options import LEADER_FIELDS, ReadOptions
from monitor.traces.places import SHARE_AHEAD
from monitor.traces.tables.rows import Rows
from monitor.traces.trace import Trace

MAX_GAP = 1e5
_LEAST_CLOSING = 10.0  # metres, in all; less says little of whether gaps and speeds agree


class PairRows:
    def __init__(self, options: ReadOptions, parts: list[Mapped], classes: Classes) -> None:
        self._options, self._classes = options, classes
        self._fields = {field for part in parts for field in part.columns}
        self._spacing = next(f for f in ("gap", "leader_position", "headway") if f in self._fields)
        self._leaders = AppendBuffer()  # row by row beside the followers; `position` is the spacing
        self._blank = 0

    @np.errstate(invalid="ignore")
    def add(
        self, collector: Collector, followers: States, values: Values, rows: Rows, mapped: Mapped
    ) -> None:
        nothing, signed = np.full(rows.count, np.nan), self._options.positions != "rising"
        apart, speed = values.get(self._spacing, nothing), values.get("leader_speed", nothing)
        if self._spacing == "leader_position":
            apart = np.abs(apart - followers.position) if signed else apart - followers.position
        column = mapped.columns.get(self._spacing)
        impossible = (apart <= 1 - MAX_LENGTH) | (apart >= MAX_GAP)
        rows.reject(impossible & np.isfinite(apart), "impossible_gap", f"column {column}")
        own = {name for field, name in mapped.columns.items() if field not in LEADER_FIELDS}
        rows.unreadable = {n: cells for n, cells in rows.unreadable.items() if n in (*own, column)}
        self._blank += int((np.isnan(apart) & np.isfinite(speed + followers.speed)).sum())
        kind = values.get("leader_kind")
        leaders = replace(
            States(followers.road, followers.time, followers.id, followers.lane, apart, speed),
            id=_leader_names(followers.id, values.get("leader"), mapped.leader),
            speed=np.abs(speed) if signed else speed,
            kind=kind and self._classes.kinds(kind),
            length=values.get("leader_length"),
            max_decel=values.get("leader_max_decel"),
            acceleration=values.get("leader_acceleration"),
        )
        # A vehicle whose blank cells end has not cut in.
        kept = collector.add(replace(followers, continues=np.ones(rows.count, bool)), rows)
        self._leaders.append(leaders if kept is None else leaders[kept])

    def finish(self, trace: Trace) -> None:
        """Adds the leaders to the followers, which are complete and still in their order."""
        followers, kinds, ledger = trace.states, self._options.kinds, trace.ledger
        if not len(followers):
            return
        if "position" not in self._fields:
            trace.states = followers = replace(followers, position=_distance_driven(followers))
            ledger.assumptions.append("Positions are the distance that each vehicle has driven.")
        if self._blank:
            ledger.warnings.append(
                f"Pairs not tested, with both speeds but no {self._spacing}: {self._blank:,}."
            )
        leaders, rows = obstacles(sanitised(self._leaders.finish()))
        tested = np.ones(len(rows), bool) if followers.context is None else ~followers.context[rows]
        leaders, behind = leaders[tested], followers[rows[tested]]
        if not len(leaders):
            return
        gap, length = leaders.position, lengths(leaders, kinds)
        ledger.assumptions.append(self._sentence(leaders))
        if self._spacing != "gap":
            share = SHARE_AHEAD[self._options.reference or "front"]
            gap = gap - share * lengths(behind, kinds) - (1 - share) * length
        length = np.maximum(length, 1 - gap)  # its front stays ahead, however deep the overlap
        leaders = replace(
            leaders,
            road=behind.road,
            position=behind.position + gap + length,
            length=length,
            epoch=behind.epoch,
            continues=behind.continues,
        )
        by_pair = replace(leaders, id=joined_names(behind.id, "\0", leaders.id))
        if "leader_speed" not in self._fields:
            leaders = replace(leaders, speed=derived_speeds(by_pair)[0])
        elif (ratio := _agreement(by_pair, gap, behind.speed)) and not 0.6 < ratio < 1.6:
            trace.untrusted_roads = behind.road.compact().names.to_pylist()
            ledger.warnings.append(
                f"Speeds contradict gaps: these change {ratio:.3g} times as fast as the speeds "
                "say. Check --unit, and which columns are the leader's."
            )
        trace.states = States.concat([followers, leaders])

    def _sentence(self, leaders: States) -> str:
        if self._spacing == "gap":
            return "Gaps are as the file gives them, and are taken to run from bumper to bumper."
        given = leaders.length is not None and not np.isnan(leaders.length).any()
        return (
            f"Gaps are from {self._spacing}, which runs between the vehicles' "
            f"{self._options.reference or 'front'}s, less "
            f"{'their lengths' if given else 'lengths that are assumed where they are not given'}."
        )


def _leader_names(followers: Labels, given: Labels | None, number: str | None) -> Labels:
    """No vehicle leads itself, so a leader with its follower's id, or none, is named after that."""
    given = given or Labels.constant(number or "", len(followers))
    ahead = Labels.of([f"ahead of {name}"[:60] for name in followers.names.to_pylist()])
    names = Labels.concat([given, followers, ahead.take(followers.codes)])
    leader, follower, stand_in = np.split(names.codes, 3)
    nameless = (leader == follower) | (leader == names.code_of(""))
    return Labels(np.where(nameless, stand_in, leader), names.names)


def _distance_driven(states: States) -> Floats:
    order, vehicle = track_order(states)
    speed, starts = np.nan_to_num(states.speed[order]), run_starts(vehicle)
    moved = np.append(0, (speed[1:] + speed[:-1]) / 2 * np.diff(states.time[order]))
    moved[starts] = 0
    total, position = np.cumsum(moved), np.empty(len(states))
    position[order] = total - np.repeat(total[starts], run_lengths(starts, len(order)))
    return position


def _agreement(leaders: States, gap: Floats, speed: Floats) -> float | None:
    """Returns the change in gaps over what the speeds add up to, or None if they hardly differ."""
    order, pair = track_order(leaders)
    opening, seconds = (leaders.speed - speed)[order], np.diff(leaders.time[order])
    stated, changed = (opening[1:] + opening[:-1]) / 2 * seconds, np.diff(gap[order])
    clear = (pair[1:] == pair[:-1]) & (seconds <= 2) & (np.abs(stated) > seconds)
    clear &= np.abs(changed) < 3 + 10 * np.abs(stated)  # otherwise the leader is another
    total = np.abs(stated[clear]).sum()
    if total < _LEAST_CLOSING:
        return None
    return float((changed * np.sign(stated))[clear].sum() / total) or 1e-9
