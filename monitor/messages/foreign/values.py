"""Lenient reading of JSON from elsewhere, and the reasons for leaving a message out."""

import json
from collections.abc import Sequence
from math import isfinite
from typing import Any

import msgspec

from monitor.columns.validation import MAX_TEXT_BYTES
from monitor.messages.refusal import Refused

REJECTIONS = (
    *("not_json", "too_large", "too_deep", "too_many_vehicles", "unknown_format", "wrong_type"),
    *("no_id", "no_time", "no_position", "text_too_long", "unknown_station", "bad_reading"),
)
# Sound, but of no use for pairs.
SKIPS = ("not_a_vehicle", "anonymous_id", "leap_second")

LENIENT_JSON = json.JSONDecoder(parse_constant=lambda _: None)


def parsed_json(text: bytes) -> Any:
    """NaN is not JSON, but Python writes it for a value that it does not have."""
    try:
        try:
            return msgspec.json.decode(text)
        except ValueError:
            if b"NaN" not in text and b"Infinity" not in text:
                raise
        return LENIENT_JSON.decode(text.decode())
    except RecursionError:
        raise Refused("too_deep", "nested too deeply to read") from None
    except ValueError as error:
        raise Refused("not_json", error) from None


def at(value: Any, *keys: str) -> Any:
    """Returns the value at a path, or None if any key on the way is missing."""
    for key in keys:
        if not isinstance(value, dict):
            return None
        value = value.get(key)
    return value


def members(value: Any) -> dict[str, Any]:
    """Returns a JSON object as it is, and an empty one for anything else."""
    return value if type(value) is dict else {}


def number(value: Any, name: str) -> float | None:
    """Archives write numbers as text, and "" or "unavailable" where there is none."""
    try:
        if value is None:
            return None
        if type(value) is not bool and isfinite(found := float(value)):
            return found
    except (TypeError, ValueError, OverflowError):
        if value in ("", "unavailable"):
            return None
    raise Refused("wrong_type", f"{name} is not a number: {value!r:.60}")


def measure(value: Any, name: str, per_unit: float, unavailable: float) -> float | None:
    """Returns a measure in SI units. The standards put "unavailable" at the top of each range."""
    found = number(value, name)
    if found is None or not -unavailable < (found := found / per_unit) < unavailable:
        return None
    # Seven decimals make every layout give the same state for one message. Most values have no
    # more than that, and `round` is slow.
    return found if (found * 1e7 + 0.5) // 1.0 / 1e7 == found else round(found, 7)


def enumerated(value: Any, names: Sequence[str] = ()) -> str:
    """Returns the name of an enumeration's value in lower case, or "" if it has none.

    Senders write the name, the name as the one key of an object, or its place among `names`.
    """
    if isinstance(value, dict) and len(value) == 1:
        (value,) = value
    if (digits := str(value).removesuffix(".0")).isdecimal():
        return names[int(digits)] if len(digits) < 4 and int(digits) < len(names) else ""
    return value.lower() if isinstance(value, str) else ""


def identifier(value: Any, name: str) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) not in (str, int) or value == "":
        raise Refused("no_id", f"{name} is missing, or neither text nor a whole number")
    if len(text := str(value).encode(errors="replace")) > MAX_TEXT_BYTES:
        raise Refused("text_too_long", name)
    return text.decode()


def on_earth(lat: float | None, lon: float | None) -> tuple[float, float]:
    # A receiver with no fix may send zeros.
    if lat is None or lon is None or abs(lat) > 90 or abs(lon) > 180 or lat == lon == 0:
        raise Refused("no_position", "latitude or longitude is unavailable or impossible")
    return lat, lon
