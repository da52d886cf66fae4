"""NGSIM vehicle trajectories, in the 18, 24 and 25 column layouts or any named part of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.arrow import from_numpy, to_numpy
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.errors import InputError
from monitor.traces.append_buffer import AppendBuffer
from monitor.traces.collector import Collector
from monitor.traces.completion import complete
from monitor.traces.formats import ngsim_copies as copies
from monitor.traces.formats import ngsim_leaders as leaders
from monitor.traces.formats.ngsim_columns import LAYOUTS, NUMBERS, name_columns, standard
from monitor.traces.formats.scales import Scales
from monitor.traces.options import ReadOptions
from monitor.traces.plausibility import plain_name
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.rows import NOT_A_NUMBER, Rows
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table
from monitor.traces.trace import Ledger, Trace

_HEADINGS = ("", " northbound", " southbound")


def recognises(source: Source, columns: Sequence[str]) -> bool:
    if has_header(columns):
        return True
    if len(columns) not in LAYOUTS or columns[0] != "1":
        return False
    try:
        sample = [row for row in open_table(source, ReadOptions()).sample if len(row) >= 18]
    except InputError:
        return False
    alike = [len(row[3]) > 6 and re.fullmatch(r"[0-3]([.,]0*(e.00)?)?", row[10]) for row in sample]
    return 2 * sum(map(bool, alike)) > len(alike)


def has_header(columns: Sequence[str]) -> bool:
    return {"vehicle_id", "local_y"} <= set(standard(columns))


def read(source: Source, options: ReadOptions) -> Trace:
    return read_table(open_table(source, options), options, source.stem)


def read_table(table: Table, options: ReadOptions, road: str) -> Trace:
    """`road` is the name to use if no column gives one."""
    name_columns(table)
    may_spill = options.may_spill and "preceding_local_y" not in table.columns
    collector = Collector(table.name, table.expected_rows, may_spill=may_spill)
    reading, ahead = None, AppendBuffer()
    for rows in table.read(
        collector.ledger,
        numbers=[column for column in NUMBERS if column in table.columns],
        texts=["location"] if "location" in table.columns else [],
        times=["global_time"] if "global_time" in table.columns else [],
        dispensable=[column for column in leaders.COLUMNS if table.columns.count(column) == 1],
    ):
        reading = reading or _Reading.of(rows, table, options, road, collector.ledger)
        states = reading.states(rows)
        kept = collector.add(states, rows, leaders.named(rows, reading.scales))
        if beside := leaders.beside(states, rows, reading.scales):
            ahead.append(beside if kept is None else beside[kept])
    trace = collector.trace("ngsim")
    if reading is not None:
        reading.finish(trace)
        leaders.add_missing(trace, ahead.finish(), options)
    return trace


@dataclass
class _Reading:
    """This is how one file is to be read, judged from its first batch of rows."""

    options: ReadOptions
    scales: Scales
    stem: str
    by_frame: bool  # time comes from Frame_ID
    by_origin: bool  # Global_Time - 100 * Frame_ID tells recordings apart
    origins: set[int] = field(default_factory=set)
    keys: list[Ints] = field(default_factory=list)  # where recordings cannot be told apart
    sites: dict[str, int] = field(default_factory=dict)
    has_speeds: bool = False
    directed: bool = False

    @classmethod
    def of(
        cls, rows: Rows, table: Table, options: ReadOptions, stem: str, ledger: Ledger
    ) -> "_Reading":
        scales = Scales(table, options, {"distance": "ft", "time": "ms"})
        if not ("distance" in options.units or scales.stated("position", "local_y")):
            scales.usual = {"distance": copies.distance_unit(rows, ledger), "time": "ms"}
        by_frame = copies.time_is_lost(rows, table, ledger)
        by_origin = False
        if "frame_id" in rows.numbers and not by_frame:
            time = scales.in_si("time", "global_time", rows.numbers["global_time"])
            by_origin = copies.keeps_frames(time, rows)
        return cls(options, scales, stem, by_frame, by_origin)

    def states(self, rows: Rows) -> States:
        numbers, scales = rows.numbers, self.scales
        vehicle, lane = _codes(rows, "vehicle_id"), _codes(rows, "lane_id")
        direction = np.nan_to_num(numbers.get("direction", np.zeros(rows.count)), posinf=0)
        rows.skip((direction == 1) | (direction == 3), "crossing_traffic")
        rows.skip((lane == 0) | (lane == 9999), "no_lane")
        rows.reject(~np.isin(direction, range(5)), NOT_A_NUMBER, "column direction")
        heading = (direction == 2) + 2 * (direction == 4)
        self.directed |= bool(heading.any())

        if self.by_frame:
            time = numbers["frame_id"] / (1000 / copies.FRAME_MS)
            rows.unreadable.pop("global_time", None)
        else:
            time = scales.in_si("time", "global_time", numbers["global_time"])
        rows.unreadable.pop("v_width", None)
        sites = rows.texts.get("location") or Labels.constant("", rows.count)
        sites = Labels.of([plain_name(name) for name in sites.names.to_pylist()]).take(sites.codes)
        numbered = [self.sites.setdefault(n, len(self.sites)) for n in sites.names.to_pylist()]
        if not self.by_origin:
            self._remember_keys(np.array(numbered)[sites.codes], vehicle, time)
        position = scales.in_si("position", "local_y", numbers["local_y"])
        speed, length, kind = np.zeros(rows.count), None, None
        if "v_vel" in numbers:
            speed = scales.in_si("speed", "v_vel", numbers["v_vel"])
            self.has_speeds |= bool((np.isfinite(speed) & (speed != 0)).any())
        if "v_length" in numbers:
            length = scales.in_si("length", "v_length", numbers["v_length"])
            length = np.where(length == 0, np.nan, length)  # 0 is "not measured"
        if "v_class" in numbers:
            kind = leaders.kinds(numbers["v_class"])
        return States(
            road=self._roads(rows, sites, time, heading),
            time=time,
            id=Labels.of(vehicle),
            lane=Labels.of(lane),
            position=np.where(heading == 2, -position, position),
            speed=speed,
            length=length,
            kind=kind,
        )

    def finish(self, trace: Trace) -> None:
        ledger, states = trace.ledger, trace.states
        ledger.assumptions += self.scales.sentences()
        if self.by_frame:
            ledger.assumptions.append("Times are Frame_ID at 10 frames a second.")
        if self.directed:
            ledger.assumptions.append(
                "Directions 2 and 4 are separate roads; southbound positions are Local_Y negated."
            )
        mark = ""
        if len(self.origins) > 1:
            ledger.assumptions.append(
                "Each recording is a separate road, named after its Global_Time at frame 0."
            )
        elif self.origins and "location" not in self.scales.table.columns and len(states):
            mark = f"@{min(self.origins)}"
        if len(self.origins) > copies.MAX_RECORDINGS * len(self.sites):
            ledger.warnings.append(
                f"Frame_ID and Global_Time give {len(self.origins):,} recordings, which are not "
                "paired with each other. If frames were renumbered, remove the Frame_ID column."
            )
        if repeats := self._repeated_keys():
            ledger.warnings.append(
                f"{repeats:,} rows repeat the Vehicle_ID and time of another. NGSIM reuses both "
                "in a site's recordings, and only Global_Time with the original Frame_ID tells "
                "those apart. If recordings are mixed here, some pairs and overlaps are false."
            )
        # All 0 is "not measured", unless nothing moves: then derived speeds are 0 as well.
        moves = len(states) > len(states.id.names) or "v_vel" not in self.scales.table.columns
        derive_speed = not self.has_speeds and moves

        def last_steps(part: Trace) -> None:
            if mark:
                road = part.states.road.renamed(lambda name: name.replace(mark, ""))
                part.states = replace(part.states, road=road)
            complete(part, self.options, derive_speed=derive_speed)

        trace.finish(last_steps, by_track=derive_speed or self.options.positions == "both")
        if derive_speed:
            trace.roads_without_speeds = set(trace.states.road.names.to_pylist())

    def _roads(self, rows: Rows, sites: Labels, time: Floats, heading: Ints) -> Labels:
        origins, origin = np.zeros(1), np.zeros(rows.count, np.int64)
        if self.by_origin:
            at_frame_0 = copies.origins_of(time, rows)
            rows.reject(np.isnan(rows.numbers["frame_id"]), "missing_field", "column frame_id")
            rows.reject(np.isinf(rows.numbers["frame_id"]), NOT_A_NUMBER, "column frame_id")
            origins, origin = _distinct(np.where(np.isfinite(at_frame_0), at_frame_0, np.inf))
            self.origins |= {int(value) for value in origins[np.isfinite(origins)]}
        elif not self.by_frame:
            rows.unreadable.pop("frame_id", None)
        site_names = sites.names.to_pylist()
        roads, road = _distinct((origin * len(site_names) + sites.codes) * 3 + heading)
        names = []
        for code in roads.tolist():
            recording, site = divmod(code // 3, len(site_names))
            mark = f"@{origins[recording]:.0f}" if self.by_origin else ""
            names.append(f"{site_names[site] or self.stem}{mark}{_HEADINGS[code % 3]}")
        return Labels.of(names).take(road)

    def _remember_keys(self, site: Ints, vehicle: Ints, time: Floats) -> None:
        """Remembers the keys as one hash for each row, which is all that counting them needs."""
        who = (vehicle * 1024 + site).astype(np.uint64)
        hashes = who * np.uint64(0x9E3779B97F4A7C15) + np.ascontiguousarray(time).view(np.uint64)
        self.keys.append(hashes[np.isfinite(time)].view(np.int64))

    def _repeated_keys(self) -> int:
        keys = np.concatenate([np.empty(0, np.int64), *self.keys])
        self.keys.clear()
        keys.sort()
        return int((keys[1:] == keys[:-1]).sum())


def _codes(rows: Rows, column: str) -> Ints:
    values = rows.numbers[column]
    whole = (np.abs(values) < 2**50) & (values == np.rint(values))
    rows.reject(np.isnan(values), "missing_field", f"column {column}")
    rows.reject(~whole, NOT_A_NUMBER, f"column {column}")
    return np.where(whole, values, -1).astype(np.int64)


def _distinct(values: Floats | Ints) -> tuple[Floats, Ints]:
    """Does what `np.unique` does with its inverse, but by hashing."""
    encoded = from_numpy(values).dictionary_encode()
    return to_numpy(encoded.dictionary), to_numpy(encoded.indices).astype(np.int64)
