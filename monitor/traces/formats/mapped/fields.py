"""From the cells of mapped columns to states."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.columns.labels import Labels
from monitor.columns.states import COORDINATES, FLAGS, REQUIRED, TEXTS, States
from monitor.errors import InputError
from monitor.traces.classes import Classes
from monitor.traces.formats.mapped.mapping import Mapped
from monitor.traces.formats.scales import Scales
from monitor.traces.layouts.layout import PLAIN, Layout
from monitor.traces.options import LEADER_FIELDS, NATIVE_COLUMNS, SPACINGS, ReadOptions
from monitor.traces.tables.rows import NOT_A_NUMBER, Rows

WORDS = (*TEXTS, *FLAGS, "run", "link", "leader", "leader_kind")
_MOST_RUNS = 1e8  # a Unix time is past it
_TRUTH = {"true": 1, "1": 1, "false": 0, "0": 0, "": 0}

Values = dict[str, Any]


@dataclass
class Fields:
    """`road` and `vehicle` are the names to use where no column gives one."""

    options: ReadOptions
    layout: Layout
    scales: Scales
    classes: Classes
    road: str
    vehicle: str | None
    class_of_vehicle: dict[str, str] | None
    has_positions: bool
    has_speeds: bool

    def values(self, rows: Rows, mapped: Mapped) -> Values:
        """Returns the values in SI units, and without the optional fields that no row gives."""
        values: Values = {}
        for name, column in mapped.columns.items():
            if name in FLAGS:
                words = rows.texts[column]
                meanings = [_TRUTH.get(word.lower(), -1) for word in words.names.to_pylist()]
                if any(meanings):
                    truth = np.array(meanings, np.int8).take(words.codes)
                    rows.reject(truth < 0, NOT_A_NUMBER, f"column {column}")
                    values[name] = truth > 0
            elif name in WORDS:
                words = rows.texts[column]
                if name in REQUIRED or len(words.names) > 1 or words.names[0].as_py():
                    values[name] = words
            else:
                numbers = rows.numbers[column]
                if name in (*SPACINGS, *LEADER_FIELDS):
                    numbers = rows.measured(column)
                if name in REQUIRED or not (np.isnan(numbers[0]) and np.isnan(numbers).all()):
                    values[name] = self._in_si(name, column, numbers)
        return values

    def states(self, values: Values, rows: Rows, mapped: Mapped) -> States:
        nothing = np.full(rows.count, np.nan)
        found = {name: values[name] for name in NATIVE_COLUMNS if name in values}
        found |= self._names(values, rows.count, mapped)
        found |= self._kinds(found, rows)
        found.setdefault("time", nothing)
        found.setdefault("position", np.zeros(rows.count) if self._is_unplaced(mapped) else nothing)
        if "speed" not in found and "vx" in mapped.columns:
            found["speed"] = np.hypot(values.get("vx", nothing), values.get("vy", nothing))
        found.setdefault("speed", nothing if self.has_speeds else np.zeros(rows.count))
        if self.options.positions != "rising":
            if "acceleration" in found:  # signed along the axis, as the speeds are
                found["acceleration"] = found["acceleration"] * np.copysign(1, found["speed"])
            found["speed"] = np.abs(found["speed"])
        if self.layout is not PLAIN:  # data sets write 0 for a size that they did not measure
            for name in {"length", "width"} & set(found):
                found[name] = np.where(found[name] == 0, np.nan, found[name])
        return _without_stand_ins(States(**self._oriented(found, values)))

    def _is_unplaced(self, mapped: Mapped) -> bool:
        return mapped.has_pairs and not self.has_positions

    def _in_si(self, name: str, column: str, numbers: Floats) -> Floats:
        if name == "heading" and (codes := self.layout.headings):
            return np.select([numbers == code for code in codes], list(codes.values()), np.inf)
        if name != "epoch":
            return self.scales.in_si(name, column, numbers)
        if (np.nan_to_num(numbers, posinf=0) > _MOST_RUNS).any():
            raise InputError(
                f"{self.scales.table.name}: epoch numbers the runs of a source, but this column "
                "looks like a time; to do without it, give --column epoch= and no name"
            )
        return numbers

    def _names(self, values: Values, count: int, mapped: Mapped) -> Values:
        road = values.get("road") or Labels.constant(self.road, count)
        if "run" in values:
            road = joined_names(road, " run ", values["run"])
        alone = mapped.vehicle or self.vehicle or "follower"
        vehicle = values.get("id") or Labels.constant(alone, count)
        lane = values.get("lane")
        if mapped.has_pairs:  # each follower shares a lane with its leader and no other
            lane = joined_names(lane or Labels.constant("pair", count), "_", vehicle)
        lane = lane or Labels.constant("1" if self.has_positions else "", count)
        if "link" in values:
            lane = joined_names(values["link"], "_", lane)
        return {"road": road, "id": vehicle, "lane": lane}

    def _kinds(self, found: Values, rows: Rows) -> Values:
        written = found.get("kind")
        if written is None and self.class_of_vehicle is not None:
            ids = found["id"]
            names = [self.class_of_vehicle.get(name, "") for name in ids.names.to_pylist()]
            written = Labels.of(names).take(ids.codes)
        if written is None:
            return {}
        rows.skip(self.classes.unwanted(written), "unwanted_class")
        changes: Values = {"kind": self.classes.kinds(written)}
        if (towed := self.classes.towed(written)).any():
            changes["context"] = towed | found.get("context", False)
        return changes

    @np.errstate(invalid="ignore")
    def _oriented(self, found: Values, values: Values) -> Values:
        """Returns the values with headings from whatever gives them, and with y to the north."""
        if "x" not in found and "lat" not in found:
            return found
        if "yaw" in values:
            found["heading"] = np.where(np.isinf(values["yaw"]), np.inf, (90 - values["yaw"]) % 360)
        elif {"rear_x", "rear_y", "x", "y"} <= set(values):
            east, north = values["x"] - values["rear_x"], values["y"] - values["rear_y"]
            chord = np.where((apart := np.hypot(east, north)) > 0, apart, np.nan)
            found["heading"] = np.degrees(np.arctan2(east, north)) % 360 + 0 * chord
            found.setdefault("length", chord)
        if self.layout.y_down and "y" in found:
            found["y"] = -found["y"]
            if "heading" in found and "heading" not in values:
                found["heading"] = (180 - found["heading"]) % 360
        if self.layout.accuracy is not None:
            found.setdefault("accuracy", np.full(len(found["time"]), self.layout.accuracy))
        return found


def joined_names(first: Labels, between: str, second: Labels) -> Labels:
    """Joins two columns of names. The result is empty where either is."""
    both = Labels.of(first.codes.astype(np.int64) * len(second.names) + second.codes)
    heads, tails = first.names.to_pylist(), second.names.to_pylist()
    parts = (divmod(int(code), len(tails)) for code in both.names.to_pylist())
    names = [f"{heads[a]}{between}{tails[b]}" if heads[a] and tails[b] else "" for a, b in parts]
    return Labels.of(names).take(both.codes)


def _without_stand_ins(states: States) -> States:
    """A vehicle that has positions does not change over to coordinates where one is missing."""
    located = states.by_coordinates
    if located is None or not (placed := ~np.isnan(states.position)).any():
        return states
    vehicle = states.road.codes.astype(np.int64) * len(states.id.names) + states.id.codes
    lapses = located & np.isin(vehicle, vehicle[placed])
    given = {name: column for name, column in states.columns() if name in COORDINATES}
    blanked: Values = {name: np.where(lapses, np.nan, column) for name, column in given.items()}
    return replace(states, **blanked)
