"""Cooperative Awareness Messages (ETSI EN 302 637-2), as its-client and Vanetza-NAP write them."""

from collections.abc import Mapping
from typing import Any

from monitor.messages.foreign.class_codes import etsi_class, set_kind
from monitor.messages.foreign.places import moved, to_centre
from monitor.messages.foreign.values import at, identifier, measure, number, on_earth
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message
from monitor.settings import Kind

# The least values, in SI units, that stand for "out of range" or "unavailable". Vanetza scales
# some of these and not others, which leaves them above the limit either way.
NO_SPEED, NO_ANGLE, NO_ACCELERATION = 163.82, 360.05, 16.0
_NO_LENGTH, _NO_WIDTH = 102.15, 6.05
# An ellipse that is out of range is kept: it says that the position is poor.
_NO_AXIS = 40.945
_DEVIATIONS_PER_AXIS = 0.408  # an axis of the 95% ellipse is 2.45 standard deviations
_THIS_CENTURY = (946_684_800, 4_102_444_800)  # Unix seconds
_AXES = (
    *("semi_major", "semi_minor", "semi_major_confidence", "semi_minor_confidence"),
    *("semiMajorAxisLength", "semiMinorAxisLength", "semiMajorConfidence", "semiMinorConfidence"),
)


def from_its_client(message: Any, kinds: Mapping[str, Kind]) -> Message:
    """Converts schemas 1.1 to 2.4, which keep the standard's integers."""
    basic = at(message, "message", "basic_container")
    place = at(basic, "reference_position")
    motion = at(message, "message", "high_frequency_container")
    motion = at(motion, "basic_vehicle_container_high_frequency") or motion

    def value(name: str, per_unit: float, unavailable: float) -> float | None:
        found = at(motion, name)
        found = found.get("value") if isinstance(found, dict) else found
        return measure(found, name, per_unit, unavailable)

    state = _station(at(message, "message", "station_id"), at(basic, "station_type"), kinds)
    state.time = timestamp(message, per_second=1000)
    state.speed, state.heading = value("speed", 100, NO_SPEED), value("heading", 10, NO_ANGLE)
    state.length = value("vehicle_length", 10, _NO_LENGTH) or None
    state.width = value("vehicle_width", 10, _NO_WIDTH) or None
    state.acceleration = value("longitudinal_acceleration", 10, NO_ACCELERATION)
    ellipse = at(place, "position_confidence_ellipse")
    state.accuracy = _accuracy(ellipse or at(basic, "confidence", "position_confidence_ellipse"))
    return _centred(state, reference_position(place, 1e7), kinds)


def from_vanetza(message: Any, kinds: Mapping[str, Kind]) -> Message:
    """Converts a message of Vanetza-NAP, which gives SI units and degrees."""
    parameters = at(message, "fields", "cam", "camParameters")
    basic = at(parameters, "basicContainer")
    place = at(basic, "referencePosition")
    motion = at(parameters, "highFrequencyContainer", "basicVehicleContainerHighFrequency")

    def value(name: str, unavailable: float) -> float | None:
        found = at(motion, name)
        if isinstance(found, dict):
            found = found.get(f"{name}Value", found.get("value"))
        return measure(found, name, 1, unavailable)

    state = _station(at(message, "stationID"), at(basic, "stationType"), kinds)
    state.time = timestamp(message)
    state.speed, state.heading = value("speed", NO_SPEED), value("heading", NO_ANGLE)
    state.length = value("vehicleLength", _NO_LENGTH) or None
    state.width = value("vehicleWidth", _NO_WIDTH) or None
    state.acceleration = value("longitudinalAcceleration", NO_ACCELERATION)
    state.accuracy = _accuracy(at(place, "positionConfidenceEllipse"))
    return _centred(state, reference_position(place, 1), kinds)


def timestamp(message: Any, per_second: int = 1) -> float:
    """Returns the time beside the message, since senders disagree on the origin of the one in it.

    A date of this century tells by its size whether it is in seconds or in milliseconds.
    """
    if (found := number(at(message, "timestamp"), "timestamp")) is None:
        raise Refused("no_time", "timestamp is missing")
    first, last = _THIS_CENTURY
    unit = next((unit for unit in (1, 1000) if first <= found / unit < last), per_second)
    return round(found / unit, 6)


def reference_position(place: Any, per_degree: float) -> tuple[float, float]:
    lat, lon = (number(at(place, name), name) for name in ("latitude", "longitude"))
    return on_earth(lat and lat / per_degree, lon and lon / per_degree)


def _station(station: Any, station_type: Any, kinds: Mapping[str, Kind]) -> Message:
    state, name = Message(), etsi_class(station_type)
    # "unknown" is no kind, so a summary says that such stations were taken for cars.
    set_kind(state, "unknown" if name is None and station_type is not None else name, kinds)
    state.id = identifier(station, "the station's id")
    return state


def _accuracy(ellipse: Any) -> float | None:
    longer = max(measure(at(ellipse, axis), axis, 100, _NO_AXIS) or 0 for axis in _AXES)
    return round(longer * _DEVIATIONS_PER_AXIS, 9) or None


def _centred(state: Message, front: tuple[float, float], kinds: Mapping[str, Kind]) -> Message:
    state.heading = state.heading and state.heading % 360
    state.lat, state.lon = on_earth(*moved(*front, *to_centre(state, "front", kinds)))
    return state
