"""Units that a table may be in, and their size in SI."""

import math

from monitor.errors import InputError

FOOT = 0.3048
MILE = 1609.344

_DISTANCE = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), FOOT),
    **dict.fromkeys(("mi", "mile", "miles"), MILE),
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "yd": 3 * FOOT,
}
_SPEED = {
    **dict.fromkeys(("m/s", "mps", "m/sec"), 1.0),
    **dict.fromkeys(("km/h", "kmh", "kph", "kmph", "km/hr"), 1 / 3.6),
    **dict.fromkeys(("mph", "mi/h"), MILE / 3600),
    **dict.fromkeys(("ft/s", "fps", "ft/sec"), FOOT),
    "cm/s": 0.01,
}
_TIME = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
    "days": 86400.0,
}
_ACCELERATION = {"m/s2": 1.0, "ms-2": 1.0, "ft/s2": FOOT, "g": 9.80665}
_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0)
_ANGLE = {**_DEGREES, **dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi)}

# "distance" stands for every length, and for speed and braking in that unit per second.
DIMENSIONS = {
    **dict.fromkeys(("distance", "position", "length", "ring_length"), _DISTANCE),
    **dict.fromkeys(("time", "response_time"), _TIME),
    "speed": _SPEED,
    **dict.fromkeys(("max_decel", "acceleration"), _ACCELERATION),
    **dict.fromkeys(("x", "y", "width", "accuracy"), _DISTANCE),
    **dict.fromkeys(("lat", "lon", "heading", "yaw"), _ANGLE),
    **dict.fromkeys(("gap", "headway"), _DISTANCE),
}
# Fields that are in the unit of another, unless they have one of their own.
ALIKE = {
    **{f"leader_{n}": n for n in ("position", "speed", "length", "max_decel", "acceleration")},
    "y": "x",
    "rear_x": "x",
    "rear_y": "x",
    "lon": "lat",
    "vx": "speed",
    "vy": "vx",
}
DIMENSIONS |= {name: DIMENSIONS[ALIKE.get(other, other)] for name, other in ALIKE.items()}


def lookup(field: str, unit: str) -> float | None:
    """Returns the SI value of one `unit` of `field`. Frame numbers have a rate as their unit:
    "25hz".
    """
    unit = "".join(unit.lower().replace("^", "").replace("²", "2").split())
    if field == "time" and unit.endswith("hz"):
        try:
            rate = float(unit[:-2])
        except ValueError:
            return None
        return 1 / rate if 1e-3 <= rate <= 1e6 else None
    return DIMENSIONS[field].get(unit)


def factor(field: str, unit: str) -> float:
    size = lookup(field, unit)
    if size is None:
        first_names = {size: name for name, size in reversed(DIMENSIONS[field].items())}
        choices = [*reversed(first_names.values()), *(["25hz"] if field == "time" else [])]
        raise InputError(f"{unit!r} is no unit of {field}; --unit takes {', '.join(choices)}")
    return size
