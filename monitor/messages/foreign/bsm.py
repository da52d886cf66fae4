"""Basic Safety Messages (SAE J2735), in each layout that the USDOT's tools give them."""

from collections.abc import Container
from typing import Any

from monitor.messages.foreign import clock
from monitor.messages.foreign.class_codes import set_kind, supplemental_class
from monitor.messages.foreign.values import at, identifier, measure, members, number, on_earth
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message

# Raw units to one SI unit, and the value in SI units that stands for "unavailable".
RAW_DEGREE, RAW_SPEED, RAW_HEADING, RAW_ACCELERATION, _RAW_ACCURACY = 1e7, 50, 80, 100, 20
NO_SPEED, NO_HEADING, NO_ACCELERATION, _NO_ACCURACY = 163.82, 360, 20.01, 12.75
# The privacy module gives this id to many vehicles at once, whose states make no track.
_ANONYMOUS = ("FFFFFFFF", "ffffffff", "4294967295")


def body_of(message: Any) -> dict[str, Any] | None:
    """Returns what holds `coreData` and `partII`, if the message is a BSM of the ODE's."""
    body = members(data_of(message))
    if "value" in body:
        body = members(members(body["value"]).get("BasicSafetyMessage") or body)
    return None if body.get("coreData") is None else body


def data_of(message: Any) -> Any:
    """Returns a message without the ODE's envelope, if it has one."""
    return members(members(message).get("payload")).get("data") or message


def from_body(body: dict[str, Any], heard: float | None, kinds: Container[str]) -> Message:
    """Converts what holds `coreData` and `partII`."""
    state = _from_core(body.get("coreData"), heard)
    if part_two := body.get("partII"):
        set_kind(state, _class_in(part_two), kinds)
    return state


def _from_core(core: Any, heard: float | None) -> Message:
    """Converts `coreData`, which is told by its shape: the version in the metadata is not always
    true.
    """
    if not isinstance(core, dict):
        raise Refused("wrong_type", "coreData is not an object")
    if "position" in core:
        position = members(core["position"])
        return _scaled(core, position.get("latitude"), position.get("longitude"), heard)
    state = _common(core, _RAW_ACCURACY)
    state.lat, state.lon = raw_place(core)
    state.time = clock.nearest(number(core.get("secMark"), "secMark"), heard)
    state.speed = measure(core.get("speed"), "speed", RAW_SPEED, NO_SPEED)
    state.heading = measure(core.get("heading"), "heading", RAW_HEADING, NO_HEADING)
    along = members(core.get("accelSet")).get("long")
    state.acceleration = measure(along, "accelSet.long", RAW_ACCELERATION, NO_ACCELERATION)
    return state


def from_feature(feature: Any, heard: float | None) -> Message:
    """Converts a ProcessedBsm. Its `timeStamp` can be a minute out, so it only helps to tell the
    minute.
    """
    properties, point = at(feature, "properties"), at(feature, "geometry", "coordinates")
    if not isinstance(properties, dict):
        raise Refused("wrong_type", "properties is not an object")
    lon, lat = point[:2] if isinstance(point, list) and len(point) > 1 else (None, None)
    stamped = clock.stamp(properties.get("timeStamp"))
    received = clock.stamp(properties.get("odeReceivedAt"))
    if stamped and not (received and abs(received - stamped) < 90):
        received = stamped
    return _scaled(properties, lat, lon, received or heard)


def from_event(record: Any, kinds: Container[str]) -> Message:
    """Converts one BSM of a New York event, whose place and time are relative to the warning."""
    core = at(record, "bsmRecord", "bsmMsg", "coreData")
    if not isinstance(core, dict):
        raise Refused("wrong_type", "bsmRecord.bsmMsg.coreData is not an object")
    state = _common(core, _RAW_ACCURACY)
    state.x, state.y, state.time = (number(core.get(key), key) for key in ("X_m", "Y_m", "T_s"))
    if state.x is None or state.y is None:
        raise Refused("no_position", "X_m or Y_m is missing")
    if state.time is None:
        raise Refused("no_time", "T_s is missing")
    state.speed = measure(core.get("speed_mps"), "speed_mps", 1, NO_SPEED)
    state.heading = measure(core.get("heading_deg"), "heading_deg", 1, NO_HEADING)
    state.acceleration = measure(at(core, "accelSet", "long_mpss"), "long_mpss", 1, NO_ACCELERATION)
    set_kind(state, _class_in(at(record, "bsmRecord", "bsmMsg", "partII")), kinds)
    return state


def raw_place(place: Any) -> tuple[float, float]:
    place = members(place)
    lat, lon = place.get("lat"), place.get("long")
    return on_earth(measure(lat, "lat", RAW_DEGREE, 91), measure(lon, "long", RAW_DEGREE, 181))


def size(holder: Any) -> tuple[float | None, float | None]:
    """Returns length and width, which every layout gives in centimetres, with 0 for unknown."""
    sides = members(members(holder).get("size"))
    length = measure(sides.get("length"), "size.length", 100, 41)
    return length or None, measure(sides.get("width"), "size.width", 100, 10.24) or None


def _class_in(part_two: Any) -> str | None:
    if isinstance(part_two, dict) and len(part_two) == 1:  # XML's element round the list
        (part_two,) = part_two.values()
    for part in part_two if isinstance(part_two, list) else [part_two]:
        if not isinstance(part, dict) or not (
            content := part.get("partII-Value") or part.get("value")
        ):
            continue
        content = members(members(content).get("SupplementalVehicleExtensions") or content)
        if content.get("classification") or content.get("classDetails"):
            return supplemental_class(content)
    return None


def _scaled(core: dict[str, Any], lat: Any, lon: Any, heard: float | None) -> Message:
    state = _common(core, 1)
    state.lat, state.lon = on_earth(
        measure(lat, "latitude", 1, 91), measure(lon, "longitude", 1, 181)
    )
    state.time = clock.nearest(number(core.get("secMark"), "secMark"), heard)
    state.speed = measure(core.get("speed"), "speed", 1, NO_SPEED)
    state.heading = measure(core.get("heading"), "heading", 1, NO_HEADING)
    along = members(core.get("accelSet")).get("accelLong")
    state.acceleration = measure(along, "accelLong", 1, NO_ACCELERATION)
    return state


def _common(core: dict[str, Any], accuracy_unit: float) -> Message:
    state = Message(id=identifier(core.get("id"), "id"))
    if state.id in _ANONYMOUS:
        raise Refused("anonymous_id", "")
    state.length, state.width = size(core)
    # Each axis is one standard deviation. Real units send a "minor" one that is the longer.
    axes = members(core.get("accuracy"))
    major = measure(axes.get("semiMajor"), "semiMajor", accuracy_unit, _NO_ACCURACY) or 0
    minor = measure(axes.get("semiMinor"), "semiMinor", accuracy_unit, _NO_ACCURACY) or 0
    state.accuracy = (minor if minor > major else major) or None
    return state
