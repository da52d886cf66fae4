"""A condition as it is sent and stored, and the checks that it must pass."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from monitor.columns.validation import MAX_POSITION, MAX_TEXT_BYTES, MAX_TIME
from monitor.errors import InputError, listing
from monitor.settings.surfaces import GREATEST_SCALE, LEAST_SCALE, UNKNOWN_SURFACE, scale_of_grip

DEFAULT_DURATION, MAX_DURATION = 1800.0, 366 * 86400.0
MAX_GRIP = 1.5


def _within(limit: float, description: str, **more: Any) -> Any:
    return Field(None, ge=-limit, le=limit, description=description, **more)


class Reading(BaseModel):
    """This gives one of `decel_scale`, `grip` and `surface`. With no place, it covers the road."""

    # A misspelt bound must not spread ice over the whole road, or take it off.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    decel_scale: float | None = Field(None, ge=LEAST_SCALE, le=GREATEST_SCALE)
    grip: float | None = Field(None, gt=0, description="A friction coefficient, at most 1.5.")
    surface: str | None = Field(None, max_length=MAX_TEXT_BYTES, description="Such as wet or ice.")
    start: float | None = _within(MAX_POSITION, "Where the stretch begins, m.", alias="from")
    end: float | None = _within(MAX_POSITION, "Where it ends, m.", alias="to")
    lat: float | None = _within(90, "With `lon`, or `x` and `y`: the centre of a circle.")
    lon: float | None = _within(180, "Degrees.")
    x: float | None = _within(MAX_POSITION, "m.")
    y: float | None = _within(MAX_POSITION, "m.")
    radius: float | None = Field(None, gt=0, le=1e6, description="Of the circle, m.")
    duration: float = Field(DEFAULT_DURATION, gt=0, le=MAX_DURATION, description="s.")
    source: str = Field("", max_length=MAX_TEXT_BYTES, description="Who says so.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(value is not None for value in (self.decel_scale, self.grip, self.surface)) != 1:
            raise ValueError("give one of decel_scale, grip and surface")
        if self.grip is not None and self.grip > MAX_GRIP:
            raise ValueError(
                f"grip {self.grip:g} is no friction coefficient, which is at most {MAX_GRIP:g}; "
                "if it is a percentage, divide it by 100"
            )
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise ValueError("from must be less than to")
        given = {n for n in ("lat", "lon", "x", "y", "radius") if getattr(self, n) is not None}
        if given and given not in ({"lat", "lon", "radius"}, {"x", "y", "radius"}):
            raise ValueError("a circle needs a radius, and either lat and lon or x and y")
        if given and (self.start is not None or self.end is not None):
            raise ValueError("give a stretch or a circle, not both")
        return self

    @property
    def place(self) -> str:
        """This says in words what the reading covers."""
        if self.radius is not None:
            centre = (
                f"lat {self.lat}, lon {self.lon}" if self.x is None else f"x {self.x}, y {self.y}"
            )
            return f"within {self.radius:.10g} m of {centre}"
        bounds = (("from", self.start), ("to", self.end))
        return (
            " ".join(f"{n} {at:.10g} m" for n, at in bounds if at is not None) or "the whole road"
        )

    def scale(self, surfaces: Mapping[str, float]) -> float | None:
        """Returns the factor on braking capability, or None if the sensor could not tell."""
        if self.grip is not None:
            return scale_of_grip(self.grip)
        if self.surface is None:
            return self.decel_scale
        return surfaces.get(self.surface.strip().lower())

    def check_surface(self, surfaces: Mapping[str, float]) -> None:
        if self.surface is not None and self.surface.strip().lower() not in (
            *surfaces,
            UNKNOWN_SURFACE,
        ):
            raise InputError(
                f"no surface is named {self.surface!r}; there are {listing([*surfaces])}"
            )


class Condition(BaseModel):
    """This says how slippery a road, or a part of it, is from `time` on."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    road: str = Field(min_length=1, max_length=MAX_TEXT_BYTES)
    time: float = Field(ge=-MAX_TIME, le=MAX_TIME, description="On the road's clock, s.")
    condition: Reading
    applied_from: float | None = _within(MAX_TIME, "`record` adds this to one that came late.")

    @classmethod
    def checked(cls, fields: Any) -> Self:
        """Makes a condition of a message's fields, or raises InputError with the cause."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            named = [str(name) for name in first["loc"][-1:] if name != "condition"]
            raise InputError(": ".join([*named, cause])) from None

    def as_json(self) -> bytes:
        return self.model_dump_json(by_alias=True, exclude_none=True).encode()
