"""Any JSON message, read through a mapping."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat
from typing import Any

from monitor.messages.foreign import clock
from monitor.messages.foreign.class_names import NOT_A_VEHICLE, usual_kind
from monitor.messages.foreign.mapping import KAFKA_TIMESTAMP, KEY, TEXT_FIELDS, TIMESTAMP, Mapping
from monitor.messages.foreign.places import LEAST_SPEED_FOR_HEADING, moved, to_centre
from monitor.messages.foreign.values import identifier, number, on_earth
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message
from monitor.settings import Settings

_ROOT, _EVERY = "$", "*"


class MappedReader:
    def __init__(self, mapping: Mapping, settings: Settings) -> None:
        self._mapping, self._kinds = mapping, settings.kinds
        self._objects = mapping.objects.split(".") if mapping.objects else None
        self._paths = {n: [p.split(".") for p in s.path] for n, s in mapping.fields.items()}
        self._factors = {n: mapping.factor(n) for n in mapping.fields if n not in TEXT_FIELDS}
        self._read_from_message = [
            n for n, s in mapping.fields.items() if s.path != [KAFKA_TIMESTAMP]
        ]
        self._skipped = {str(kind).lower() for kind in mapping.skip_kinds}

    def objects(self, message: Any, heard: float | None) -> Iterator[Callable[[], Message]]:
        """Yields a function for each object that converts it."""
        return (
            partial(self._state, {_ROOT: message, KEY: key, KAFKA_TIMESTAMP: heard}, seen)
            for key, seen in self._listed(message)
        )

    def _listed(self, message: Any) -> list[tuple[str | None, Any]]:
        """Returns the objects, each with its key if they are kept under keys."""
        if not self._objects:
            return [(None, message)]
        holders = [found for found in find(message, self._objects) if isinstance(found, list)]
        if not holders and self._objects[-1] == _EVERY:
            holders = find(message, self._objects[:-1])
            holders = [found for found in holders if isinstance(found, list | dict)]
        if not (holders or (self._mapping.objects_may_be_omitted and isinstance(message, dict))):
            advice = f'; if they are kept under keys, write "{self._mapping.objects}.*"'
            is_keyed = any(isinstance(found, dict) for found in find(message, self._objects))
            raise Refused(
                "unknown_format", f"no list at {self._mapping.objects}{advice * is_keyed}"
            )
        return [
            entry
            for found in holders
            for entry in (found.items() if isinstance(found, dict) else zip(repeat(None), found))
        ]

    def _state(self, outside: dict[str, Any], seen: Any) -> Message:
        """`outside` has what the paths that start with $ start from."""
        written = {name: self._values(name, outside, seen) for name in self._paths}
        if not any(written[name] for name in self._read_from_message):
            raise Refused("unknown_format", "none of the mapping's paths is in the message")
        found = {name: self._usable(name, values) for name, values in written.items()}
        texts = {
            name: "-".join(identifier(value, name) for value in found[name])
            for name in TEXT_FIELDS
            if len(found.get(name, ())) >= len(self._paths.get(name, [None]))
        }
        kind = self._kind(texts["kind"]) if "kind" in texts else None
        if "id" not in texts:
            raise Refused("no_id", self._nothing_at("id"))
        if "road" in self._paths and "road" not in texts:
            raise Refused("no_position", self._nothing_at("road"))
        numbers = {
            name: max(values)
            for name in self._factors
            if (values := [n for v in found[name] if (n := self._number(name, v)) is not None])
        }
        if "time" not in numbers:
            raise Refused("no_time", self._nothing_at("time"))
        state = Message(id=texts["id"], road=texts.get("road"), lane=texts.get("lane"))
        state.kind = kind
        state.time = round(numbers["time"] + numbers.get("time_offset", 0), 6)
        state.length, state.width = numbers.get("length") or None, numbers.get("width") or None
        state.acceleration, state.accuracy = numbers.get("acceleration"), numbers.get("accuracy")
        if state.accuracy is None and numbers.get("variance", 0) > 0:
            state.accuracy = math.sqrt(numbers["variance"])
        state.speed, state.heading = _motion(numbers)
        self._place(state, numbers)
        return state

    def _kind(self, written: str) -> str:
        """The mapping beats a configured kind of the class's name, which beats the usual names."""
        name = written.lower()
        usual = None if name in self._kinds else usual_kind(name)
        kind = self._mapping.kinds.get(written, name if usual is None else usual)
        if name in self._skipped or kind == NOT_A_VEHICLE:
            raise Refused("not_a_vehicle", written)
        return kind

    def _values(self, name: str, outside: dict[str, Any], seen: Any) -> list[Any]:
        return [
            value
            for path in self._paths[name]
            for value in (
                find(outside[path[0]], path[1:]) if path[0] in outside else find(seen, path)
            )
            if value is not None
        ]

    def _usable(self, name: str, values: list[Any]) -> list[Any]:
        """The default stands in for a value that is omitted, never for one that is unavailable."""
        source = self._mapping.fields[name]
        if not values and source.default is not None:
            return [source.default]
        return [value for value in values if value not in source.unavailable]

    def _number(self, name: str, value: Any) -> float | None:
        if name == "time" and isinstance(value, str) and ":" in value:
            return clock.parsed(value)
        if self._mapping.fields[name].unit == TIMESTAMP and isinstance(value, dict):
            value = clock.from_parts(value)
        found = number(value, ", ".join(self._mapping.fields[name].path))
        if found is None or found in self._mapping.fields[name].unavailable:
            return None
        return number(round(found * self._factors[name], 9), name)

    def _place(self, state: Message, numbers: dict[str, float]) -> None:
        """With both kinds of coordinates, x and y are offsets from the latitude and longitude."""
        for name in ("lat", "lon", "x", "y"):
            if name in self._paths and name not in numbers:
                raise Refused("no_position", self._nothing_at(name))
        north, east = to_centre(state, self._mapping.reference, self._kinds)
        north, east = north + numbers.get("y", 0), east + numbers.get("x", 0)
        if "lat" in numbers:
            origin = on_earth(numbers["lat"], numbers["lon"])
            state.lat, state.lon = on_earth(*moved(*origin, north, east))
        else:
            state.x, state.y = east, north

    def _nothing_at(self, name: str) -> str:
        return f"no usable {name} at {', '.join(self._mapping.fields[name].path)}"


def _motion(numbers: dict[str, float]) -> tuple[float | None, float | None]:
    speed, heading = numbers.get("speed"), numbers.get("heading")
    if heading is None and "yaw" in numbers:
        heading = 90 - numbers["yaw"]
    if "vx" in numbers and "vy" in numbers:
        size = math.hypot(numbers["vx"], numbers["vy"])
        speed = size if speed is None else speed
        if heading is None and size >= LEAST_SPEED_FOR_HEADING:
            heading = math.degrees(math.atan2(numbers["vx"], numbers["vy"]))
    return speed, None if heading is None else heading % 360


def find(value: Any, path: list[str]) -> list[Any]:
    found = [value]
    for key in path[path[:1] == [_ROOT] :]:
        found = [inner for outer in found for inner in _step(outer, key) if inner is not None]
    return found


def _step(value: Any, key: str) -> list[Any]:
    if isinstance(value, dict):
        return [*value.values()] if key == _EVERY else [value.get(key)]
    if isinstance(value, list) and key == _EVERY:
        return value
    return value[int(key) : int(key) + 1] if isinstance(value, list) and key.isdecimal() else []
