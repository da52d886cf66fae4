"""The times of connected-vehicle messages, as Unix seconds."""

import re
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from monitor.messages.foreign.values import members, number
from monitor.messages.refusal import Refused

MINUTE_MS = 60_000
_ZONE = re.compile(r"\s*\[([\w/+-]{1,40})\]$")
_ZONE_NAMES = {"ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver"}
_SECONDS, _NANOSECONDS = ("seconds", "sec", "secs"), ("nanos", "nanosec", "nsec", "nsecs")
_UNSET_BEFORE = 366 * 86_400  # converters write 1970 for a time that they do not have


def parsed(text: Any) -> float | None:
    """Returns the Unix time of ISO 8601 text, which may end in a zone such as [UTC]. With no zone
    it is UTC.
    """
    if not text or not isinstance(text, str):
        return None
    zone: tzinfo = UTC
    try:
        named = _ZONE.search(text[-50:]) if text.endswith("]") else None
        moment = datetime.fromisoformat(text.removesuffix(named[0]) if named else text)
        if moment.tzinfo is None:
            if named and named[1] != "UTC":
                zone = ZoneInfo(_ZONE_NAMES.get(named[1], named[1]))
            moment = moment.replace(tzinfo=zone)
        return moment.timestamp()
    except (ValueError, KeyError, OSError, OverflowError):
        return None


def from_parts(parts: dict[str, Any]) -> float:
    """Returns the seconds of Protobuf's or ROS's timestamp. A part that is 0 may be omitted."""
    if not parts.keys() <= {*_SECONDS, *_NANOSECONDS}:
        raise Refused("wrong_type", f"a timestamp has seconds and nanos, not {[*parts]!r:.60}")
    seconds, nanoseconds = (
        sum(number(parts.get(name), name) or 0 for name in names)
        for names in (_SECONDS, _NANOSECONDS)
    )
    return seconds + nanoseconds / 1e9


def stamp(text: Any) -> float | None:
    seconds = parsed(text)
    return seconds if seconds is not None and seconds >= _UNSET_BEFORE else None


def heard_at(message: Any, otherwise: float | None) -> float | None:
    """Returns when a message was heard, by the ODE's metadata. An uploaded log reaches the ODE long
    after it was recorded.
    """
    metadata = members(members(message).get("metadata"))
    recorded = stamp(metadata.get("recordGeneratedAt"))
    return recorded or stamp(metadata.get("odeReceivedAt")) or otherwise


def nearest(milliseconds: float | None, heard: float | None) -> float:
    """Puts a time within the minute in the minute that brings it nearest to `heard`.

    The sender's clock may be ahead of the receiver's or behind it. Every copy of a message gets
    the same time, whoever heard it.
    """
    if milliseconds is None or not 0 <= milliseconds < MINUTE_MS + 1000:
        raise Refused("no_time", "the time within the minute is unavailable")
    if milliseconds >= MINUTE_MS:  # Unix time has no such second: it would fall on the next one
        raise Refused("leap_second", "")
    if heard is None:
        raise Refused("no_time", "no readable time stamp tells the minute")
    minute = round((heard * 1000 - milliseconds) / MINUTE_MS)
    return (minute * MINUTE_MS + milliseconds) / 1000
