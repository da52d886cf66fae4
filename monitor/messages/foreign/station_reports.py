"""What a road-weather station's message says of the road: Digitraffic's, or any by a mapping."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from monitor.messages.foreign import clock
from monitor.messages.foreign.mapped import find
from monitor.messages.foreign.mapping import KAFKA_TIMESTAMP
from monitor.messages.foreign.values import at, identifier, number
from monitor.settings.stations import StationMapping
from monitor.settings.surfaces import UNKNOWN_SURFACE

# docs/conditions.md says which of these are guesses.
_DIGITRAFFIC_SURFACES = {
    "0": UNKNOWN_SURFACE,
    "1": "dry",
    **dict.fromkeys(("2", "3", "4", "8"), "wet"),
    **dict.fromkeys(("6", "9"), "snow"),
    **dict.fromkeys(("5", "7"), "ice"),
}
_DIGITRAFFIC_GRIP = ("KITKA1", "KITKA2")
_DIGITRAFFIC_SURFACE = ("KELI_1", "KELI_2", "KELI_3", "KELI_4")


class Sensor(NamedTuple):
    name: str
    measures_grip: bool  # or else it gives a surface code
    value: Any  # as written
    time: float | None = None  # if it has one of its own


@dataclass(frozen=True)
class Report:
    time: float | None
    sensors: list[Sensor]


class Digitraffic:
    grip_factor, surfaces = 1.0, _DIGITRAFFIC_SURFACES

    def stations(self, message: Any) -> list[Any]:
        """Returns the message's stations, which are none if it is of another kind."""
        listed = at(message, "stations") or message
        listed = listed if isinstance(listed, list) else [listed]
        return listed if any(at(one, "sensorValues") is not None for one in listed) else []

    def id(self, station: Any) -> str:
        return identifier(at(station, "id"), "the station's id")

    def report(self, station: Any, heard: float | None) -> Report:
        sensors = [
            Sensor(name, name in _DIGITRAFFIC_GRIP, one.get("value"), _measured(one))
            for one in find(station, ["sensorValues", "*"])
            if (name := at(one, "name")) in (*_DIGITRAFFIC_GRIP, *_DIGITRAFFIC_SURFACE)
        ]
        times = [sensor.time for sensor in sensors if sensor.time is not None]
        return Report(max(times, default=clock.stamp(station.get("dataUpdatedTime"))), sensors)


def _measured(sensor: dict[str, Any]) -> float | None:
    return clock.stamp(sensor.get("measuredTime"))


class MappedStations:
    def __init__(self, mapping: StationMapping) -> None:
        self._mapping = mapping
        self.grip_factor = 0.01 if mapping.grip_unit == "%" else 1.0
        self.surfaces = {code.strip().lower(): name for code, name in mapping.surfaces.items()}

    def stations(self, message: Any) -> list[Any]:
        """Returns the message's stations, which are none if it is of another kind."""
        holders = _at(message, self._mapping.objects) if self._mapping.objects else [message]
        listed = [one for held in holders for one in (held if isinstance(held, list) else [held])]
        return listed if any(_at(one, self._mapping.id) for one in listed) else []

    def id(self, station: Any) -> str:
        return identifier(next(iter(_at(station, self._mapping.id)), None), self._mapping.id)

    def report(self, station: Any, heard: float | None) -> Report:
        mapping = self._mapping
        sensors = [
            Sensor(path, is_grip, None if is_grip and self._is_unavailable(value) else value)
            for path, is_grip in ((mapping.grip, True), (mapping.surface, False))
            if path
            for value in _at(station, path) or [None]
        ]
        return Report(heard if mapping.time == KAFKA_TIMESTAMP else self._time(station), sensors)

    def _is_unavailable(self, value: Any) -> bool:
        return code_of(value) in map(code_of, self._mapping.grip_unavailable)

    def _time(self, station: Any) -> float | None:
        written = next(iter(_at(station, self._mapping.time)), None)
        if isinstance(written, str) and ":" in written:
            return clock.stamp(written)
        time = number(written, self._mapping.time)
        return time / 1000 if time and self._mapping.time_unit == "ms" else time


def code_of(value: Any) -> str:
    """The codes 7, 7.0 and "7" are one, as are "Ice" and "ice"."""
    return str(value).strip().lower().removesuffix(".0")


def _at(value: Any, path: str) -> list[Any]:
    return find(value, path.split("."))
