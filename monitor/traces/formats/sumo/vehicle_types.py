"""Lengths and braking capabilities, from the `vType` elements of SUMO's route files."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.traces.formats.sumo.markup import Attributes, Parser, parse_file

MAX_FILES = 1000


class VehicleClass(NamedTuple):
    kind: str
    length: float
    decel: float
    emergency_decel: float


_CARS = "passenger private taxi hov evehicle vip army authority ignoring custom1 custom2"
# SUMO's defaults for each vClass. A test compares them with those of the installed SUMO.
CLASSES = {
    **dict.fromkeys(_CARS.split(), VehicleClass("car", 5.0, 4.5, 9.0)),
    **dict.fromkeys(("delivery", "emergency"), VehicleClass("car", 6.5, 4.5, 9.0)),
    "truck": VehicleClass("truck", 7.1, 4.0, 7.0),
    "trailer": VehicleClass("truck", 16.5, 4.0, 7.0),
    "bus": VehicleClass("bus", 12.0, 4.0, 7.0),
    "coach": VehicleClass("bus", 14.0, 4.0, 7.0),
    "motorcycle": VehicleClass("motorcycle", 2.2, 10.0, 10.0),
    "moped": VehicleClass("motorcycle", 2.1, 7.0, 10.0),
    "bicycle": VehicleClass("bicycle", 1.6, 3.0, 7.0),
    "scooter": VehicleClass("scooter", 1.2, 3.0, 7.0),
    "pedestrian": VehicleClass("pedestrian", 0.215, 2.0, 5.0),
    "wheelchair": VehicleClass("wheelchair", 1.2, 2.0, 5.0),
    "tram": VehicleClass("tram", 22.0, 3.0, 7.0),
    "rail_urban": VehicleClass("train", 109.5, 3.0, 7.0),
    "subway": VehicleClass("train", 109.5, 4.5, 9.0),
    "rail": VehicleClass("train", 135.0, 1.3, 5.0),
    **dict.fromkeys(("rail_electric", "rail_fast"), VehicleClass("train", 200.0, 1.3, 5.0)),
    "cable_car": VehicleClass("cable_car", 5.0, 4.5, 9.0),
    "ship": VehicleClass("ship", 17.0, 0.15, 1.0),
    "container": VehicleClass("container", 6.096, 4.5, 9.0),
    "aircraft": VehicleClass("aircraft", 72.7, 4.5, 9.0),
    "drone": VehicleClass("drone", 0.5, 4.5, 9.0),
}
_WIDTHS = {
    "delivery": 2.16,
    "emergency": 2.16,
    "truck": 2.4,
    "trailer": 2.55,
    "bus": 2.5,
    "coach": 2.6,
    "motorcycle": 0.9,
    "moped": 0.78,
    "bicycle": 0.65,
    "scooter": 0.5,
    "tram": 2.4,
}
_CAR_WIDTH = 1.8
_OLD_CLASS_NAMES = {
    **{f"public_{name}": name for name in ("army", "authority", "emergency")},
    "public_transport": "bus",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}
_BUILT_IN = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_RAILTYPE": "rail",
}
_MEASURES = ("length", "width", "decel", "emergencyDecel")


class VehicleType(NamedTuple):
    kind: str
    length: float
    max_decel: float


class VehicleTypes:
    """`default_braking` is SUMO's --default.emergencydecel: "default", "decel" or a number."""

    def __init__(self, routes: Path | None, default_braking: str = "default") -> None:
        self._default_braking = default_braking
        self._classes = dict(_BUILT_IN)
        self._measures: dict[str, dict[str, float]] = {name: {} for name in _BUILT_IN}
        self.used: dict[str, VehicleType] = {}
        self.undefined: set[str] = set()
        waiting = _listed(routes) if routes else []
        seen = set()
        while waiting:
            path = waiting.pop(0)
            if path.resolve() not in seen:
                seen.add(path.resolve())
                waiting += self._read(path)
            if len(seen) > MAX_FILES:
                raise InputError(f"--sumo-routes leads to more than {MAX_FILES:,} files")

    def columns(self, types: Labels) -> tuple[Labels, Floats, Floats]:
        """Returns kind, length and braking. An undefined type is its own kind, with
        neither value.
        """
        found = [self._find(name) for name in types.names.to_pylist()]
        return (
            Labels.of([each.kind for each in found]).take(types.codes),
            np.array([each.length for each in found]).take(types.codes),
            np.array([each.max_decel for each in found]).take(types.codes),
        )

    def widths(self, types: Labels) -> Floats:
        found = [
            self._measures[name].get("width", _WIDTHS.get(self._classes[name], _CAR_WIDTH))
            if name in self._classes
            else math.nan
            for name in map(self._plain, types.names.to_pylist())
        ]
        return np.array(found).take(types.codes)

    def note_use(self, types: Labels) -> None:
        for written in types.compact().names.to_pylist():
            name = self._plain(written)
            if name in self._classes:
                self.used[name] = self._find(name)
            else:
                self.undefined.add(name)

    def _plain(self, name: str) -> str:
        """SUMO writes `type@vehicle` once a vehicle has a copy of its type to itself."""
        while name not in self._classes and "@" in name:
            name = name.rpartition("@")[0]
        return name

    def _find(self, written: str) -> VehicleType:
        name = self._plain(written)
        if name not in self._classes:
            return VehicleType(name, math.nan, math.nan)
        usual, given = CLASSES[self._classes[name]], self._measures[name]
        try:
            least = float(self._default_braking)
        except ValueError:
            least = 0.0 if self._default_braking == "decel" else usual.emergency_decel
        braking = given.get("emergencyDecel", max(given.get("decel", usual.decel), least))
        return VehicleType(usual.kind, given.get("length", usual.length), braking)

    def _read(self, path: Path) -> list[Path]:
        """Returns the files that this one includes or, as a configuration, names."""
        further: list[Path] = []
        root, current = "", None

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal root, current
            root = root or tag
            if root in ("net", "fcd-export"):
                raise InputError(f"--sumo-routes: {path} holds <{root}>, not routes")
            if tag == "vType":
                current = self._define(attributes, parser)
            if current is not None and (tag == "vType" or tag.startswith("carFollowing-")):
                current |= {n: parser.measure(attributes, n) for n in _MEASURES if n in attributes}
            elif tag == "include" and "href" in attributes:
                further.append(path.parent / attributes["href"])
            elif tag in ("route-files", "additional-files"):
                names = attributes.get("value", "").split(",")
                further.extend(path.parent / name.strip() for name in names if name.strip())
            elif tag == "default.emergencydecel":
                self._default_braking = attributes.get("value", "default")

        parser = Parser(str(path), start)
        parse_file(path, parser)
        return further

    def _define(self, attributes: Mapping[str, str], parser: Parser) -> dict[str, float] | None:
        if "id" not in attributes:  # a distribution's mention of a type
            return None
        name, model = attributes["id"], attributes.get("refId", "")
        vehicle_class = attributes.get("vClass", self._classes.get(model, "passenger"))
        vehicle_class = _OLD_CLASS_NAMES.get(vehicle_class, vehicle_class)
        if vehicle_class not in CLASSES:
            raise parser.error(f"SUMO has no vClass {vehicle_class[:40]!r}")
        self._classes[name] = vehicle_class
        self._measures[name] = dict(self._measures.get(model, {}))
        return self._measures[name]


def _listed(routes: Path) -> list[Path]:
    """As in SUMO, commas part several files."""
    return [routes] if routes.exists() else [Path(p) for p in str(routes).split(",") if p]
