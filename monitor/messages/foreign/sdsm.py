"""Sensor Data Sharing Messages (SAE J3224): what a sensor sees, as offsets from where it is."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from monitor.messages.foreign import bsm, clock
from monitor.messages.foreign.class_codes import j2735_class, set_kind, set_kind_by_length
from monitor.messages.foreign.places import LEAST_SPEED_FOR_HEADING, moved
from monitor.messages.foreign.values import at, enumerated, identifier, measure, number
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message

# Metres within which a position lies with 95% confidence, which is two standard deviations.
_CONFIDENCE = {
    **{f"a{metres}m": metres for metres in (500, 200, 100, 50, 20, 10, 5, 2, 1)},
    **{f"a{centimetres}cm": centimetres / 100 for centimetres in (50, 20, 10, 5, 2, 1)},
}
# The names of each enumeration, in the order of their numbers.
_CONFIDENCES = ("unavailable", *_CONFIDENCE)
_OBJECT_TYPES = ("unknown", "vehicle", "vru", "animal")
_USER_TYPES = ("unavailable", "apedestrian", "apedalcyclist", "apublicsafetyworker", "ananimal")
_MOTORS = ("unavailable", "othertypes", "wheelchair", "bicycle", "scooter", "selfbalancingdevice")
_CALENDAR = ("year", "month", "day", "hour", "minute")
_MAX_OFFSET, _MAX_OBSTACLE = 3276.8, 102.4  # metres
_FASTEST_WALK = 2.5  # m/s


@dataclass(frozen=True)
class SdsmReader:
    kinds: Container[str]
    # CARMA's senders put a detection's age in measurementTime. Its own receiver adds the value.
    adds_measurement_time: bool = False

    def objects(
        self, message: Any, heard: float | None, *, headings_from_velocity: bool = False
    ) -> Iterator[Callable[[], Message]]:
        """Yields a function for each object that converts it."""
        listed = at(message, "objects")
        if not isinstance(listed, list):
            raise Refused("wrong_type", "objects is not a list")
        source = identifier(message.get("sourceID"), "sourceID")
        origin = bsm.raw_place(message.get("refPos"))
        time = _time(message.get("sDSMTimeStamp"), heard)
        convert = partial(self._state, source, origin, time, headings_from_velocity)
        return (partial(convert, seen) for seen in listed)

    def _state(
        self, source: str, origin: tuple[float, float], time: float, by_velocity: bool, seen: Any
    ) -> Message:
        common, details = at(seen, "detObjCommon"), at(seen, "detObjOptData")
        if not isinstance(common, dict):
            raise Refused("wrong_type", "detObjCommon is not an object")
        state = Message(speed=measure(common.get("speed"), "speed", bsm.RAW_SPEED, bsm.NO_SPEED))
        self._classify(state, enumerated(common.get("objType"), _OBJECT_TYPES), details)
        north, east = (
            measure(at(common, "pos", f"offset{a}"), "pos", 10, _MAX_OFFSET) for a in "XY"
        )
        if north is None or east is None:
            raise Refused("no_position", "pos.offsetX or pos.offsetY is missing")
        state.id = f"{source}-{identifier(common.get('objectID'), 'objectID')}"
        offset = (number(common.get("measurementTime"), "measurementTime") or 0) / 1000
        state.time = round(time + offset if self.adds_measurement_time else time - offset, 3)
        state.lat, state.lon = moved(*origin, north, east)
        state.heading = measure(common.get("heading"), "heading", bsm.RAW_HEADING, bsm.NO_HEADING)
        # CARMA says north of whatever stands still, which would turn a stopped bus across its lane.
        is_slow = state.speed is not None and state.speed < LEAST_SPEED_FOR_HEADING
        if state.speed == state.heading == 0 or (by_velocity and is_slow):
            state.heading = None
        along = at(common, "accel4way", "long")
        state.acceleration = measure(along, "accel4way", bsm.RAW_ACCELERATION, bsm.NO_ACCELERATION)
        # The error of `refPos` is left out: it moves all the objects alike.
        if within := _CONFIDENCE.get(enumerated(at(common, "posConfidence", "pos"), _CONFIDENCES)):
            state.accuracy = within / 2
        return state

    def _classify(self, state: Message, object_type: str, details: Any) -> None:
        """Gives the state its size and its kind."""
        if object_type == "animal":
            raise Refused("not_a_vehicle", "")
        if object_type == "vru" or at(details, "detVRU"):
            _classify_vulnerable(state, at(details, "detVRU"))
        elif obstacle := at(details, "detObst"):
            state.length, state.width = (
                measure(at(obstacle, "obstSize", side), side, 10, _MAX_OBSTACLE) or None
                for side in ("length", "width")
            )
            set_kind_by_length(state)
        else:  # a sensor that cannot classify says "unknown" of every car
            state.length, state.width = bsm.size(at(details, "detVeh"))
            set_kind(state, j2735_class(at(details, "detVeh", "vehicleClass")), self.kinds)


def _classify_vulnerable(state: Message, details: Any) -> None:
    """CARMA sends motorcycles, cyclists and pedestrians alike, so only speed tells a rider."""
    user = enumerated(at(details, "basicType"), _USER_TYPES)
    motor = enumerated(at(details, "propulsion", "motor"), _MOTORS)
    is_described = user not in ("", "unavailable") or motor not in ("", "unavailable")
    if user == "apedalcyclist" or motor in ("bicycle", "scooter"):
        state.kind = "bicycle"
    elif motor == "othertypes":
        state.kind = "motorcycle"
    elif not is_described and (state.speed or 0) > _FASTEST_WALK:
        state.kind, state.context = "motorcycle", True
    else:
        raise Refused("not_a_vehicle", "")


def _time(stamp: Any, heard: float | None) -> float:
    """Every part of the stamp is optional; the receiver's clock supplies what is missing."""
    milliseconds = measure(at(stamp, "second"), "second", 1, clock.MINUTE_MS + 1000)
    if milliseconds is None:
        if heard is None:
            raise Refused("no_time", "neither sDSMTimeStamp nor the metadata gives the time")
        return heard
    parts: list[Any] = [number(at(stamp, part), part) for part in _CALENDAR]
    try:
        year, month, day, hour, minute = map(int, parts)
        start = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except (TypeError, ValueError, OverflowError):  # a part is missing or "unavailable"
        return clock.nearest(milliseconds, heard)
    ahead_of_utc = 60 * (measure(at(stamp, "offset"), "offset", 1, 841) or 0)
    return clock.nearest(milliseconds, start - ahead_of_utc + milliseconds / 1000)
