"""Reads state and frame messages into columns."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any, TypeVar

import msgspec
import numpy as np

from monitor.arrays import Ints
from monitor.columns.labels import Labels
from monitor.columns.states import FLAGS, REQUIRED, TEXTS, States
from monitor.columns.validation import EXTRAS
from monitor.conditions.condition import Condition
from monitor.errors import InputError
from monitor.messages.refusal import Refused, Rejection
from monitor.messages.wire import Message, Vehicle
from monitor.settings import Limits

_Wire = TypeVar("_Wire", bound=Vehicle)
_decode = msgspec.json.Decoder(Message).decode
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_REGISTRY_MARK, _REGISTRY_HEADER, _FRAMED = b"\0", 5, re.compile(rb'\s*\{\s*"')
_SHORT_STATE = 1024  # bytes; no message limit is lower
_CONTAINERS_PER_VEHICLE = 4  # leaves room for unknown fields


def unframed(value: bytes) -> bytes:
    """Returns the value without the zero byte and schema id that a Schema Registry's serializer
    puts before JSON.
    """
    framed = value.startswith(_REGISTRY_MARK) and _FRAMED.match(value, _REGISTRY_HEADER)
    return value[_REGISTRY_HEADER:] if framed else value


class JsonBatch:
    """It collects messages, then builds their columns in one go."""

    def __init__(self, limits: Limits, rejections: list[Rejection]) -> None:
        self._limits, self._rejections = limits, rejections
        self._vehicles: list[Vehicle] = []
        self._messages: list[Message] = []
        self._numbers: list[int] = []
        self._salvage: list[Vehicle] = []
        self.conditions: list[tuple[int, Condition]] = []  # with their message numbers

    def add(self, number: int, value: bytes) -> bool:
        """Takes a message, and says whether it is a frame. It raises Refused for an
        unusable one.
        """
        value = unframed(value)
        brackets = value.translate(None, _NOT_BRACKETS)
        if len(brackets) > self._limits.nesting:
            self._check_shape(value, brackets)
        try:
            message = _decode(value)
        except (ValueError, RecursionError):
            message = self._salvaged(number, value)
        if _is_condition(message):
            try:
                self.conditions.append((number, Condition.checked(json.loads(value))))
            except InputError as error:
                raise Refused("bad_condition", error) from None
            return False
        if message.vehicles is None:
            self._vehicles.append(message)
        else:
            self._check_count(len(message.vehicles))
            if not message.vehicles and (message.road is None or message.time is None):
                raise Refused("missing_field", "road or time")
            self._vehicles += message.vehicles
        self._messages.append(message)
        self._numbers.append(number)
        return message.vehicles is not None

    def add_states(self, first: int, values: Sequence[bytes]) -> bool:
        """Takes them all if each is one short, flat, well-typed state, and otherwise none."""
        if max(map(len, values)) > _SHORT_STATE:
            return False
        if values[0].startswith(_REGISTRY_MARK):
            values = list(map(unframed, values))
        joined = b"".join(values)
        if b"[" in joined or joined.count(b"{") != len(values):
            return False
        try:
            states = list(map(_decode, values))
        except ValueError:
            return False
        self._vehicles += states
        self._messages += states
        self._numbers += range(first, first + len(values))
        return True

    def columns(self) -> tuple[States, Ints]:
        """Returns the states, and each one's message number."""
        if not self._vehicles:
            return States.empty(), np.empty(0, np.int64)
        messages = self._messages
        sizes = [1 if m.vehicles is None else len(m.vehicles) for m in messages]
        of_row = np.repeat(np.arange(len(messages)), sizes)
        columns = {name: _column(self._vehicles, name) for name in Vehicle.__struct_fields__}
        columns |= {name: _column(messages, name).take(of_row) for name in ("road", "time")}
        if (of_frame := _column(messages, "ring_length")) is not None:
            own = np.nan if columns["ring_length"] is None else columns["ring_length"]
            columns["ring_length"] = np.where(np.isnan(own), of_frame[of_row], own)
        return States(**columns), np.array(self._numbers)[of_row]

    def rejected_rows(self) -> Ints:
        """Returns the rows of `columns` that are left of states rejected for a wrong type."""
        salvage = set(map(id, self._salvage))
        return np.flatnonzero([id(v) in salvage for v in self._vehicles] if salvage else [])

    def _check_shape(self, value: bytes, brackets: bytes) -> None:
        """Refuses before parsing, which takes far more memory than the text does."""
        most = 2 * _CONTAINERS_PER_VEHICLE * (self._limits.vehicles_per_step + 1)
        if len(brackets) <= most and len(brackets.replace(b"{}", b"")) < self._limits.nesting:
            return
        codes = np.frombuffer(_STRING.sub(b"", value).translate(None, _NOT_BRACKETS), np.uint8)
        opens = np.isin(codes[:most], list(b"[{"))
        if np.cumsum(np.where(opens, 1, -1)).max(initial=0) > self._limits.nesting:
            raise Refused("too_deep", f"nested more than {self._limits.nesting} levels")
        if len(codes) > most:
            self._check_count(len(codes))

    def _check_count(self, vehicles: int) -> None:
        if vehicles > self._limits.vehicles_per_step:
            raise Refused("too_many_vehicles", f"more than {self._limits.vehicles_per_step}")

    def _salvaged(self, number: int, value: bytes) -> Message:
        """Names the fault and saves the sound vehicles of a frame, which is the slow way."""
        try:
            # NaN is not JSON, but Python writes it. Infinity is what validation rejects.
            fields = json.loads(value, parse_constant=lambda _: math.inf)
        except RecursionError:
            raise Refused("too_deep", f"nested more than {self._limits.nesting} levels") from None
        except ValueError as error:
            # json takes zero bytes for UTF-32, and would blame that.
            binary = "it is binary, perhaps Avro or Protobuf" if b"\0" in value[:8] else None
            raise Refused("not_json", binary or error) from None
        entries = None
        if isinstance(fields, dict) and isinstance(fields.get("vehicles"), list):
            entries = fields.pop("vehicles")
            self._check_count(len(entries))
        try:
            message = _converted(fields, Message)
        except ValueError as error:
            if entries is not None or not (rest := _as_obstacle(fields, Message)):
                raise Refused("wrong_type", error) from None
            self._salvage.append(message := rest)
            self._rejections.append(Rejection(number, "wrong_type", str(error)[:200]))
        if entries is not None:
            message.vehicles, problems = [], []
            for entry in entries:
                try:
                    message.vehicles.append(_converted(entry, Vehicle))
                except ValueError as error:
                    problems.append(str(error)[:200])
                    if obstacle := _as_obstacle(entry, Vehicle):
                        message.vehicles.append(obstacle)
                        self._salvage.append(obstacle)
            if problems:
                self._rejections.append(Rejection(number, "wrong_type", problems[0], len(problems)))
        return message


def _is_condition(message: Message) -> bool:
    """A state or a frame may have a field of that name too, which is ignored."""
    return isinstance(message.condition, dict) and message.id is None and message.vehicles is None


def _converted(fields: Any, kind: type[_Wire]) -> _Wire:
    if isinstance(fields, dict) and fields.get("position") is not None:
        fields = {n: v for n, v in fields.items() if n not in EXTRAS or type(v) in (int, float)}
    return msgspec.convert(_with_whole_names(fields), kind)


def _as_obstacle(fields: Any, kind: type[_Wire]) -> _Wire | None:
    """Returns what is well typed of a rejected state, if that places it."""
    if not isinstance(fields, dict) or "vehicles" in fields:
        return None
    sound = {}
    for name in set(kind.__struct_fields__) & set(fields):
        with suppress(ValueError):
            _converted({name: fields[name]}, kind)
            sound[name] = fields[name]
    if all(sound.get(name) is None for name in ("position", "lat", "x")):
        return None
    return _converted(sound, kind)


def _column(rows: Sequence[Vehicle], name: str) -> Any:
    """Returns a column, or None for an optional field that no row has."""
    values = list(map(attrgetter(name), rows))
    if name not in REQUIRED and values[0] is None and values.count(None) == len(values):
        return None
    if name in TEXTS:
        return Labels.of(values)
    return np.array(values, bool if name in FLAGS else np.float64)


def _with_whole_names(fields: Any) -> Any:
    """JSON does not tell lane 1.0 from lane 1."""
    for name in ("road", "id", "lane") if isinstance(fields, dict) else ():
        if isinstance(value := fields.get(name), float) and value.is_integer():
            fields[name] = int(value)
    return fields
