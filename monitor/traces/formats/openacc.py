"""OpenACC platoons: one wide row for each instant, with speeds and gaps but no positions.

Each vehicle gets a lane of its own, which it shares with a context copy of its leader at exactly
the recorded gap. So a pair exists where its gap and both speeds do and nowhere else, and a
negative gap cannot swap two vehicles.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.columns.validation import MAX_TIME, STANDSTILL_JITTER
from monitor.errors import InputError
from monitor.settings import DEFAULT_KINDS, MAX_LENGTH, MAX_SPEED
from monitor.traces.collector import Collector
from monitor.traces.formats.scales import Scales
from monitor.traces.options import ReadOptions
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.rows import Rows, joined
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table, key
from monitor.traces.trace import Trace

LENGTH = DEFAULT_KINDS["car"].length
MAX_GAP = 1e5
UNKNOWN_GAP = 30.0  # m; only draws vehicles apart, and is never tested
CHAIN = "platoon"


def recognises(source: Source, columns: Sequence[str]) -> bool:
    return "time" in columns and bool(_numbered(columns, "speed") and _numbered(columns, "ivs"))


def read(source: Source, options: ReadOptions) -> Trace:
    table = open_table(source, options)
    speeds, gaps = _numbered(table.columns, "speed"), _numbered(table.columns, "ivs")
    if not recognises(source, table.columns):
        raise InputError(f"{source.name} is not OpenACC, which has Time, Speed1... and IVS1...")
    collector, scales = Collector(source.name), Scales(table, options)
    batches = table.read(
        collector.ledger, numbers=[*speeds.values(), *gaps.values()], times=["time"]
    )
    rows = joined(list(batches))
    copies = []
    if rows is not None:
        platoon = _Platoon(
            scales.in_si("time", "time", rows.numbers["time"]),
            {n: scales.in_si("speed", c, rows.measured(c)) for n, c in speeds.items()},
            {n: scales.in_si("position", c, rows.measured(c)) for n, c in gaps.items()},
        )
        for number, position in platoon.positions().items():
            follower = platoon.states(source.stem, number, position)
            kept = collector.add(follower, _vehicle_rows(rows, platoon, number, speeds, gaps))
            if number - 1 in speeds and number - 1 in gaps:
                copies.append(platoon.leader_of(follower, number, kept))
        collector.ledger.warnings += platoon.untested() + platoon.blank_gaps()
    trace = collector.trace("openacc")
    trace.states = States.concat([trace.states, *copies])
    trace.lane_chains = {_lane(number): (CHAIN, 0.0) for number in speeds}
    trace.ledger.assumptions += [
        *(sentence.replace("position", "gap") for sentence in scales.sentences()),
        "Gaps are the IVS columns, from bumper to bumper. Positions only serve to draw the "
        f"platoon: they add up speeds and gaps, with vehicles {LENGTH:g} m long.",
        *_vehicle_names(table),
    ]
    return trace


@dataclass(frozen=True)
class _Platoon:
    """It holds the columns by vehicle number, in SI units. The gap of a vehicle is the one behind
    it.
    """

    time: Floats
    speed: dict[int, Floats]
    gap: dict[int, Floats]

    def has_speed(self, number: int) -> Bools:
        return (self.speed[number] > -STANDSTILL_JITTER) & (self.speed[number] <= MAX_SPEED)

    def has_gap(self, number: int) -> Bools:
        gap = self.gap.get(number, np.full(len(self.time), np.nan))
        return (gap > 1 - MAX_LENGTH) & (gap < MAX_GAP)

    def untested(self) -> list[str]:
        """Returns a warning, if the columns name followers that are never paired."""
        measured = [number for number in self.speed if self.has_speed(number).any()]
        followers = {*list(self.speed)[1:], *(number + 1 for number in self.gap)}
        unpaired = [
            str(n)
            for n in sorted(followers)
            if not (n in measured and n - 1 in measured and self.has_gap(n - 1).any())
        ]
        cause = "Never tested as followers, for want of a gap or a speed: vehicle"
        return [f"{cause} {', '.join(unpaired)}."] if unpaired else []

    def blank_gaps(self) -> list[str]:
        """Returns a warning, if a gap that is measured at times is not at others."""
        count = sum(
            int((self.has_speed(number) & self.has_speed(number + 1) & np.isnan(gap)).sum())
            for number, gap in self.gap.items()
            if {number, number + 1} <= set(self.speed) and self.has_gap(number).any()
        )
        return [f"Pairs not tested, with both speeds but no gap: {count:,}."] if count else []

    def positions(self) -> dict[int, Floats]:
        """The foremost measured vehicle moves by its speed, and the rest keep their gaps to it."""
        timed = np.flatnonzero(np.abs(self.time) <= MAX_TIME)
        order = timed[np.argsort(self.time[timed], kind="stable")]
        time = self.time[order]
        behind: dict[int, Floats] = {}
        distance = np.zeros(len(order))
        for number in self.speed:
            if behind:
                known = self.has_gap(number - 1)[order]
                gap = self.gap[number - 1][order][known] if known.any() else None
                distance = distance + LENGTH
                distance += UNKNOWN_GAP if gap is None else np.interp(time, time[known], gap)
            behind[number] = distance
        advance = np.zeros(len(order))
        for number in reversed(self.speed):
            measured = self.has_speed(number)[order]
            speed = np.where(measured, self.speed[number][order], 0)
            step = (speed[1:] + speed[:-1]) / 2 * np.diff(time) + np.diff(behind[number])
            advance[1:] = np.where(measured[1:] & measured[:-1], step, advance[1:])
        front = np.cumsum(advance) + distance[:1]
        positions = {number: np.zeros(len(self.time)) for number in self.speed}
        for number, position in positions.items():
            position[order] = front - behind[number]
        return positions

    def states(self, road: str, number: int, position: Floats) -> States:
        count = len(self.time)
        return States(
            road=Labels.constant(road, count),
            time=self.time,
            id=Labels.constant(str(number), count),
            lane=Labels.constant(_lane(number), count),
            position=position,
            speed=self.speed[number],
            length=np.full(count, LENGTH),
            continues=np.ones(count, bool),  # a vehicle whose blank cells end has not cut in
        )

    def leader_of(self, follower: States, number: int, kept: Bools | None) -> States:
        paired = self.has_speed(number) & self.has_gap(number - 1)
        paired &= True if kept is None else kept
        follower, gap = follower[paired], self.gap[number - 1][paired]
        speed = np.where(self.has_speed(number - 1), self.speed[number - 1].clip(0), np.nan)
        length = np.maximum(LENGTH, 1 - gap)  # its front stays ahead, however deep the overlap
        return replace(
            follower,
            id=Labels.constant(str(number - 1), len(gap)),
            position=follower.position + gap + length,
            speed=speed[paired],  # without one, the pair counts as untested
            length=length,
            context=np.ones(len(gap), bool),
        )


def _vehicle_rows(
    lines: Rows, platoon: _Platoon, number: int, speeds: dict[int, str], gaps: dict[int, str]
) -> Rows:
    """Returns one vehicle's part of each line: the time, its speed and the gap ahead of it."""
    rows = Rows(lines.count, lines.place)
    rows.skip(np.isnan(platoon.speed[number]), "no_vehicle")
    own = ("time", speeds[number], gaps.get(number - 1))
    rows.unreadable = {column: cells for column, cells in lines.unreadable.items() if column in own}
    if number - 1 in gaps:
        impossible = np.isfinite(platoon.gap[number - 1]) & ~platoon.has_gap(number - 1)
        rows.reject(impossible, "impossible_gap", f"column {gaps[number - 1]}")
    return rows


def _numbered(columns: Sequence[str], prefix: str) -> dict[int, str]:
    matches = (re.fullmatch(rf"{prefix}_?(\d{{1,4}})", column) for column in columns)
    return dict(sorted((int(match[1]), match[0]) for match in matches if match))


def _lane(number: int) -> str:
    return f"{CHAIN} {number}"


def _vehicle_names(table: Table) -> list[str]:
    for row in table.preamble:
        if row and key(row[0]) == "vehicle_order":
            names = ", ".join(name for name in row[1:] if name)
            return [f"Vehicles are numbered as the Speed columns; the file lists {names}."]
    return []
