"""The messages as pydantic models, from which their JSON Schemas are generated."""

from typing import Annotated, Any, Literal, get_args, get_origin

from msgspec import structs
from pydantic import BaseModel, ConfigDict, Field, create_model

from monitor.columns.validation import MAX_TEXT_BYTES, RANGES
from monitor.conditions.condition import Condition
from monitor.pipeline.published import Alarm, Episode, Incident

Name = Annotated[str, Field(min_length=1, max_length=MAX_TEXT_BYTES)] | int
_PLACES: list[Any] = [
    {"required": names, "properties": {name: {"not": {"type": "null"}} for name in names}}
    for names in (["lane", "position"], ["lat", "lon"], ["x", "y"])
]


def _number(column: str, description: str, default: Any = ...) -> Any:
    least, greatest, _ = RANGES[column]
    return Field(default, ge=least, le=greatest, description=description)


class Vehicle(BaseModel):
    model_config = ConfigDict(json_schema_extra={"anyOf": _PLACES})

    id: Name
    lane: Name | None = None
    position: float | None = _number(
        "position", "Front bumper, m, rising in the direction of travel.", None
    )
    speed: float | None = _number("speed", "m/s. A road gives it always, or never.", None)
    length: float | None = _number("length", "m.", None)
    kind: str | None = Field(None, max_length=MAX_TEXT_BYTES, description="Such as car or truck.")
    max_decel: float | None = _number("max_decel", "Braking capability, m/s^2.", None)
    response_time: float | None = _number("response_time", "s.", None)
    ring_length: float | None = _number("ring_length", "m, if the road is a closed loop.", None)
    context: bool | None = Field(None, description="A leader only; it belongs to another segment.")
    continues: bool | None = Field(None, description="A new lane name here is no lane change.")
    acceleration: float | None = _number("acceleration", "m/s^2, along its travel.", None)
    lat: float | None = _number("lat", "Of the vehicle's centre, degrees of WGS 84.", None)
    lon: float | None = _number("lon", "Degrees.", None)
    x: float | None = _number("x", "Of the vehicle's centre, m east.", None)
    y: float | None = _number("y", "m north.", None)
    heading: float | None = _number("heading", "Degrees clockwise from north.", None)
    width: float | None = _number("width", "m.", None)
    accuracy: float | None = _number("accuracy", "One standard deviation on each axis, m.", None)


class _Instant(BaseModel):
    road: Name = Field(
        description="One direction of travel, or a whole site; also the message's key."
    )
    time: float = _number("time", "s.")


class State(Vehicle, _Instant):
    """This is one vehicle at one instant."""


class Frame(_Instant):
    """This is every vehicle on a road at one instant."""

    ring_length: float | None = _number("ring_length", "m, if the road is a closed loop.", None)
    vehicles: list[Vehicle]


class DeadLetter(BaseModel):
    """This is a message that was rejected, or some of whose states were."""

    version: Literal[1] = 1
    reason: str
    detail: str
    count: int = Field(description="States rejected; 1 if the message could not be read.")
    topic: str
    partition: int
    offset: int
    timestamp: float = Field(description="The original's Kafka timestamp, s.")
    key: str | None
    size: int = Field(description="Bytes in the original value.")
    value_base64: str = Field(description="The original value, or its first 256 KiB.")


def _episode_model() -> type[BaseModel]:
    defaults: dict[str, Any] = {"version": 1, "trigger": "failure"}
    described: dict[str, Any] = {}
    for field in structs.fields(Episode):
        kind, *notes = get_args(field.type) if get_origin(field.type) is Annotated else [field.type]
        default = defaults.get(field.name, ... if field.required else field.default)
        described[field.name] = kind, Field(default, description=notes[0] if notes else None)
    return create_model("Episode", __doc__=Episode.__doc__, **described)


MODELS: dict[str, type[BaseModel]] = {
    "state": State,
    "frame": Frame,
    "condition": Condition,
    "episode": _episode_model(),
    "alarm": Alarm,
    "incident": Incident,
    "dead-letter": DeadLetter,
}


def json_schema(message: str) -> dict[str, Any]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | MODELS[message].model_json_schema()
