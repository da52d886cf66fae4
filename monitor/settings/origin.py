"""Where x = y = 0 lies on the Earth."""

from typing import Any, Literal, NamedTuple

_EXPECTED = "expected LAT,LON in degrees, such as 49.0053,8.4374, and then optionally utm"


class Origin(NamedTuple):
    lat: float
    lon: float
    projection: Literal["mercator", "utm"]

    @classmethod
    def of(cls, value: Any) -> "Origin":
        """Reads "LAT,LON" or [LAT, LON]. About 0,0 the projection is UTM, as INTERACTION has it."""
        try:
            first, second, *rest = value.split(",") if isinstance(value, str) else value
            lat, lon = float(first), float(second)
            (name,) = rest or ["mercator" if lat or lon else "utm"]
        except (TypeError, ValueError):
            raise ValueError(_EXPECTED) from None
        name = str(name).strip().lower()
        if not (abs(lat) <= 85 and abs(lon) <= 180 and name in ("mercator", "utm")):
            raise ValueError(_EXPECTED)
        return cls(lat, lon, "utm" if name == "utm" else "mercator")
