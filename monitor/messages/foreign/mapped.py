"""Any JSON message, read through a mapping."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from monitor.messages.foreign import clock
from monitor.messages.foreign.mapping import TEXT_FIELDS, Mapping
from monitor.messages.foreign.places import moved
from monitor.messages.foreign.values import identifier, number, on_earth
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message
from monitor.settings import Settings

_ROOT, _EVERY = "$", "*"
_LEAST_SPEED_FOR_HEADING = 0.5  # m/s; the direction of a slower velocity is noise
_AHEAD_OF_CENTRE = {"front": 0.5, "rear": -0.5}  # in lengths


class MappedReader:
    def __init__(self, mapping: Mapping, settings: Settings) -> None:
        self._mapping, self._kinds = mapping, settings.kinds
        self._objects = mapping.objects.split(".") if mapping.objects else None
        self._paths = {n: [p.split(".") for p in s.path] for n, s in mapping.fields.items()}
        self._factors = {n: mapping.factor(n) for n in mapping.fields if n not in TEXT_FIELDS}
        self._skipped = {str(kind).lower() for kind in mapping.skip_kinds}

    def objects(self, message: Any) -> Iterator[Callable[[], Message]]:
        """Yields a function for each object that converts it."""
        listed = [message]
        if self._objects:
            lists = [found for found in _find(message, self._objects) if isinstance(found, list)]
            if not lists:
                raise Refused("unknown_format", f"no list at {self._mapping.objects}")
            listed = [seen for found in lists for seen in found]
        return (partial(self._state, message, seen) for seen in listed)

    def _state(self, message: Any, seen: Any) -> Message:
        found = {name: self._values(name, message, seen) for name in self._paths}
        if not any(found.values()):
            raise Refused("unknown_format", "none of the mapping's paths is in the message")
        texts = {
            name: "-".join(identifier(value, name) for value in found[name])
            for name in TEXT_FIELDS
            if len(found.get(name, ())) >= len(self._paths.get(name, [None]))
        }
        kind = texts.get("kind")
        if kind and kind.lower() in self._skipped:
            raise Refused("not_a_vehicle", kind)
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
        state.kind = kind and self._mapping.kinds.get(kind, kind.lower())
        state.time = round(numbers["time"], 6)
        state.length, state.width = numbers.get("length") or None, numbers.get("width") or None
        state.acceleration, state.accuracy = numbers.get("acceleration"), numbers.get("accuracy")
        if state.accuracy is None and numbers.get("variance", 0) > 0:
            state.accuracy = math.sqrt(numbers["variance"])
        state.speed, state.heading = _motion(numbers)
        self._place(state, numbers)
        return state

    def _values(self, name: str, message: Any, seen: Any) -> list[Any]:
        unavailable = self._mapping.fields[name].unavailable
        return [
            value
            for path in self._paths[name]
            for value in _find(message if path[0] == _ROOT else seen, path)
            if value not in unavailable
        ]

    def _number(self, name: str, value: Any) -> float | None:
        if name == "time" and isinstance(value, str) and ":" in value:
            return clock.parsed(value)
        found = number(value, ", ".join(self._mapping.fields[name].path))
        if found is None or found in self._mapping.fields[name].unavailable:
            return None
        return number(round(found * self._factors[name], 9), name)

    def _place(self, state: Message, numbers: dict[str, float]) -> None:
        """With both kinds of coordinates, x and y are offsets from the latitude and longitude."""
        for name in ("lat", "lon", "x", "y"):
            if name in self._paths and name not in numbers:
                raise Refused("no_position", self._nothing_at(name))
        east, north = numbers.get("x", 0), numbers.get("y", 0)
        if share := _AHEAD_OF_CENTRE.get(self._mapping.reference):
            usual = self._kinds.get(state.kind or "", self._kinds["car"])
            ahead = share * (state.length or usual.length)
            if state.heading is None:  # the centre may lie in any direction
                state.accuracy = math.hypot(state.accuracy or 0, ahead)
            else:
                east -= ahead * math.sin(math.radians(state.heading))
                north -= ahead * math.cos(math.radians(state.heading))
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
        if heading is None and size >= _LEAST_SPEED_FOR_HEADING:
            heading = math.degrees(math.atan2(numbers["vx"], numbers["vy"]))
    return speed, None if heading is None else heading % 360


def _find(value: Any, path: list[str]) -> list[Any]:
    found = [value]
    for key in path[path[0] == _ROOT :]:
        found = [inner for outer in found for inner in _step(outer, key) if inner is not None]
    return found


def _step(value: Any, key: str) -> list[Any]:
    if isinstance(value, dict):
        return [value.get(key)]
    if isinstance(value, list) and key == _EVERY:
        return value
    return value[int(key) : int(key) + 1] if isinstance(value, list) and key.isdecimal() else []
