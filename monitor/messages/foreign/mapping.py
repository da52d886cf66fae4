"""A mapping file: where another kind of JSON message keeps each field, and in which unit."""

import math
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from monitor.columns import units
from monitor.errors import InputError
from monitor.settings import first_problem
from monitor.settings.section import Section

ADDED_MEASUREMENT_TIME = "sdsm-time-added"
# These have no file: their messages are recognised by shape.
_READERS = ("cam", "cpm", ADDED_MEASUREMENT_TIME)
BUILT_IN = sorted(("carma", *_READERS))
# Paths that lead outside the message's values.
KEY, KAFKA_TIMESTAMP = "$key", "$kafka_timestamp"
TIMESTAMP = "timestamp"  # the unit of a time that is given as seconds and nanoseconds
TEXT_FIELDS = ("id", "road", "lane", "kind")
_ANGLE = {"deg": 1.0, "degrees": 1.0, "rad": math.degrees(1), "radians": math.degrees(1)}
# field: the field of a table whose units it shares
_MEASURED_AS = {
    **dict.fromkeys(("x", "y", "length", "width", "accuracy"), "length"),
    **dict.fromkeys(("speed", "vx", "vy"), "speed"),
    **dict.fromkeys(("time", "time_offset"), "time"),
    "acceleration": "max_decel",
}
_ANGLES = ("lat", "lon", "heading", "yaw")
NUMBER_FIELDS = (*_MEASURED_AS, *_ANGLES, "variance")
_MAX_FILE_BYTES = 2**20


class Source(Section):
    """Of several paths, texts are joined, and the greatest number is taken."""

    path: list[str] = Field(min_length=1)
    unit: str | None = None
    scale: float = 1.0
    unavailable: list[float | str] = Field(default=[])
    default: int | float | str | None = None  # as the message would write it, where it is omitted

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"path": value}

    @field_validator("path", "unavailable", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]


class Mapping(Section):
    objects: str | None = None  # the list of them, in a message that holds several
    objects_may_be_omitted: bool = False  # as Protobuf omits an empty list
    reference: Literal["front", "centre", "center", "rear"] = "centre"
    fields: dict[str, Source]
    kinds: dict[str, str] = Field(default={})
    skip_kinds: list[str | int] = Field(default=[])

    def factor(self, name: str) -> float:
        """Turns the field's numbers into SI units or degrees."""
        source = self.fields[name]
        if KAFKA_TIMESTAMP in source.path and (name != "time" or source.unit or source.scale != 1):
            raise ValueError(f"{KAFKA_TIMESTAMP} can only be the time, with no unit and no scale")
        if source.unit is None or (source.unit == TIMESTAMP and name in ("time", "time_offset")):
            return source.scale
        size = _ANGLE.get(source.unit) if name in _ANGLES else None
        if name in _MEASURED_AS:
            size = units.lookup(_MEASURED_AS[name], source.unit)
        if size is None:
            raise ValueError(f"{source.unit!r} is no unit of {name}")
        return source.scale * size

    @model_validator(mode="after")
    def _gives_a_state(self) -> Self:
        given, known = set(self.fields), (*TEXT_FIELDS, *NUMBER_FIELDS)
        if unknown := given - set(known):
            raise ValueError(f"no field is named {min(unknown)}; there are {', '.join(known)}")
        for choices in (["id"], ["time"], ["lat", "x"], ["speed", "vx"]):
            if given.isdisjoint(choices):
                raise ValueError(f"[fields] needs {' or '.join(choices)}")
        for first, second in (("lat", "lon"), ("x", "y"), ("vx", "vy")):
            if (first in given) != (second in given):
                raise ValueError(f"[fields] needs both {first} and {second}, or neither")
        for name in given:
            self.factor(name)
            if name in NUMBER_FIELDS and isinstance(self.fields[name].default, str):
                raise ValueError(f"the default of {name} must be a number")
        return self


def load_mapping(name_or_path: str | Path) -> Mapping | str:
    """Returns the mapping, or only the name of a built-in reader that needs none.

    A built-in name wins over a file of that name, which is ./name.
    """
    if name_or_path in _READERS:
        return str(name_or_path)
    try:
        if name_or_path in BUILT_IN:
            data = (files(__package__) / "mappings" / f"{name_or_path}.toml").read_bytes()
        else:
            with Path(name_or_path).open("rb") as file:
                data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        cause = f"{error.strerror}; the built-in ones are {', '.join(BUILT_IN)}"
        raise InputError(f"cannot read the mapping {name_or_path}: {cause}") from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{name_or_path} is too large for a mapping: the limit is 1 MiB")
    try:
        return Mapping.model_validate(tomllib.loads(data.decode("utf-8-sig")))
    except ValidationError as error:
        problem = first_problem(error).removeprefix("combination: ")
        raise InputError(f"bad mapping {name_or_path}: {problem}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"the mapping {name_or_path} is not TOML in UTF-8: {error}") from None
