"""Collective Perception Messages (ETSI TS 103 324), as Vanetza-NAP writes them.

Objects are given by their centres, in metres east and north of the sender.
"""

import math
from collections.abc import Callable, Container, Iterator
from functools import partial
from typing import Any

from monitor.messages.foreign import cam
from monitor.messages.foreign.class_codes import etsi_class, set_kind, set_kind_by_length
from monitor.messages.foreign.class_names import NOT_A_VEHICLE
from monitor.messages.foreign.places import LEAST_SPEED_FOR_HEADING, moved
from monitor.messages.foreign.values import at, identifier, measure, number
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message

# The least values, in metres, that stand for "out of range" or "unavailable". A size or a
# confidence that is only out of range is kept, as the least that it can be.
_NO_OFFSET, _NO_SIZE, _NO_CONFIDENCE = 1310.705, 25.55, 40.955
_NOT_RIDDEN = (2, 3, 4)  # among light vehicles: a wheelchair, a horse and a roller skater


def objects(message: Any, kinds: Container[str]) -> Iterator[Callable[[], Message]]:
    """Yields a function for each object that converts it. A message need not have any."""
    payload = at(message, "fields", "payload")
    listed = [
        seen
        for container in _list(payload, "cpmContainers")
        for seen in _list(at(container, "containerData"), "perceivedObjects")
    ]
    if not listed:
        return iter(())
    source = identifier(at(message, "stationID"), "stationID")
    origin = cam.reference_position(at(payload, "managementContainer", "referencePosition"), 1)
    time = cam.timestamp(message)
    return (partial(_state, seen, source, origin, time, kinds) for seen in listed)


def _state(
    seen: Any, source: str, origin: tuple[float, float], time: float, kinds: Container[str]
) -> Message:
    state = Message()
    state.length, state.width = (
        _value(seen, f"objectDimension{axis}", _NO_SIZE) or None for axis in "XY"
    )
    _classify(state, _list(seen, "classification"), kinds)
    state.id = f"{source}-{identifier(at(seen, 'objectId'), 'objectId')}"
    later = number(at(seen, "measurementDeltaTime"), "measurementDeltaTime") or 0
    state.time = round(time + later / 1000, 6)
    position = at(seen, "position")
    east, north = (_value(position, f"{axis}Coordinate", _NO_OFFSET) for axis in "xy")
    if east is None or north is None:
        raise Refused("no_position", "xCoordinate or yCoordinate is missing or out of range")
    state.lat, state.lon = moved(*origin, north, east)
    within = (at(position, f"{axis}Coordinate", "confidence") for axis in "xy")
    # A confidence of 95% is two standard deviations.
    state.accuracy = (
        max(measure(c, "confidence", 1, _NO_CONFIDENCE) or 0 for c in within) / 2 or None
    )
    state.speed, yaw = _velocity(at(seen, "velocity"))
    # A sensor may have a box back to front, so its angle serves only when the object stands.
    if yaw is None or (state.speed or 0) < LEAST_SPEED_FOR_HEADING:
        yaw = _value(at(seen, "angles"), "zAngle", cam.NO_ANGLE)
    if yaw is not None:
        state.heading = round(90 - yaw, 7) % 360
        state.acceleration = _acceleration(at(seen, "acceleration", "cartesianAcceleration"), yaw)
    return state


def _classify(state: Message, classes: list[Any], kinds: Container[str]) -> None:
    likeliest = max(classes, key=_confidence, default=None)
    found = at(likeliest, "objectClass")
    vulnerable = at(found, "vruSubClass")
    if at(found, "otherSubClass") is not None:
        set_kind_by_length(state)
    elif at(vulnerable, "motorcyclist") is not None:
        state.kind = "motorcycle"
    elif at(vulnerable, "bicyclistAndLightVruVehicle") not in (None, *_NOT_RIDDEN):
        state.kind = "bicycle"
    elif vulnerable is not None or at(found, "groupSubClass") is not None:
        set_kind(state, NOT_A_VEHICLE, kinds)
    else:
        set_kind(state, etsi_class(at(found, "vehicleSubClass")), kinds)


def _confidence(classification: Any) -> float:
    return measure(at(classification, "confidence"), "confidence", 1, 101) or 0


def _velocity(velocity: Any) -> tuple[float | None, float | None]:
    """Returns the speed, and its direction in degrees anticlockwise from east."""
    if (polar := at(velocity, "polarVelocity")) is not None:
        speed = measure(at(polar, "velocityMagnitude", "speedValue"), "speedValue", 1, cam.NO_SPEED)
        return speed, _value(polar, "velocityDirection", cam.NO_ANGLE)
    parts = at(velocity, "cartesianVelocity")
    east, north = (_value(parts, f"{axis}Velocity", cam.NO_SPEED) for axis in "xy")
    if east is None or north is None:
        return None, None
    return math.hypot(east, north), math.degrees(math.atan2(north, east))


def _acceleration(parts: Any, yaw: float) -> float | None:
    east, north = (_value(parts, f"{axis}Acceleration", cam.NO_ACCELERATION) for axis in "xy")
    if east is None or north is None:
        return None
    return round(east * math.cos(math.radians(yaw)) + north * math.sin(math.radians(yaw)), 7)


def _value(holder: Any, name: str, unavailable: float) -> float | None:
    return measure(at(holder, name, "value"), name, 1, unavailable)


def _list(holder: Any, name: str) -> list[Any]:
    found = at(holder, name)
    if found is not None and not isinstance(found, list):
        raise Refused("wrong_type", f"{name} is not a list")
    return found or []
