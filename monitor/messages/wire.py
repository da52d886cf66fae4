"""The JSON encodings as msgspec structs: the fast twin of the models in `schemas`.

Every field is optional here, so that a missing one rejects a single state and not its frame.
"""

from typing import Any

from msgspec import Struct

Name = str | int | None


class Vehicle(Struct, omit_defaults=True, gc=False):
    id: Name = None
    lane: Name = None
    position: float | None = None
    speed: float | None = None
    length: float | None = None
    kind: str | None = None
    max_decel: float | None = None
    response_time: float | None = None
    ring_length: float | None = None
    context: bool | None = None
    continues: bool | None = None
    acceleration: float | None = None
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    heading: float | None = None
    width: float | None = None
    accuracy: float | None = None


class Message(Vehicle, omit_defaults=True, gc=False):
    """This is a frame if it has `vehicles`, and otherwise one state."""

    road: Name = None
    time: float | None = None
    vehicles: list[Vehicle] | None = None
    condition: Any = None  # with this, and no id or vehicles, it is a road condition
