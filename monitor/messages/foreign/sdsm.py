"""Sensor Data Sharing Messages (SAE J3224): what a sensor sees, as offsets from where it is."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Any

from monitor.messages.foreign import bsm, clock
from monitor.messages.foreign.places import moved
from monitor.messages.foreign.values import at, identifier, measure, number
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message

# Metres within which a position lies with 95% confidence, which is two standard deviations.
_CONFIDENCE = {
    **{f"a{metres}m": metres for metres in (500, 200, 100, 50, 20, 10, 5, 2, 1)},
    **{f"a{centimetres}cm": centimetres / 100 for centimetres in (50, 20, 10, 5, 2, 1)},
}
_CALENDAR = ("year", "month", "day", "hour", "minute")
_MAX_OFFSET = 3276.8  # metres


def objects(message: Any, heard: float | None) -> Iterator[Callable[[], Message]]:
    """Yields a function for each object that converts it."""
    listed = at(message, "objects")
    if not isinstance(listed, list):
        raise Refused("wrong_type", "objects is not a list")
    source = identifier(message.get("sourceID"), "sourceID")
    origin = bsm.raw_place(message.get("refPos"))
    time = _time(message.get("sDSMTimeStamp"), heard)
    return (partial(_state, seen, source, origin, time) for seen in listed)


def _state(seen: Any, source: str, origin: tuple[float, float], time: float) -> Message:
    common, details = at(seen, "detObjCommon"), at(seen, "detObjOptData")
    if not isinstance(common, dict):
        raise Refused("wrong_type", "detObjCommon is not an object")
    kind = str(common.get("objType")).lower()
    # A sensor that cannot classify says "unknown" of every car.
    if kind in ("vru", "animal") or at(details, "detVRU") or at(details, "detObst"):
        raise Refused("not_a_vehicle", "")
    north, east = (measure(at(common, "pos", f"offset{a}"), "pos", 10, _MAX_OFFSET) for a in "XY")
    if north is None or east is None:
        raise Refused("no_position", "pos.offsetX or pos.offsetY is missing")
    later = number(common.get("measurementTime"), "measurementTime") or 0
    state = Message(id=f"{source}-{identifier(common.get('objectID'), 'objectID')}")
    state.time = round(time + later / 1000, 3)
    state.lat, state.lon = moved(*origin, north, east)
    state.speed = measure(common.get("speed"), "speed", bsm.RAW_SPEED, bsm.NO_SPEED)
    state.heading = measure(common.get("heading"), "heading", bsm.RAW_HEADING, bsm.NO_HEADING)
    along = at(common, "accel4way", "long")
    state.acceleration = measure(along, "accel4way", bsm.RAW_ACCELERATION, bsm.NO_ACCELERATION)
    state.length, state.width = bsm.size(at(details, "detVeh"))
    # The error of `refPos` is left out: it moves all the objects alike.
    if within := _CONFIDENCE.get(str(at(common, "posConfidence", "pos")).lower()):
        state.accuracy = within / 2
    return state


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
