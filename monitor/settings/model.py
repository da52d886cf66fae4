"""The settings of the test, of roads and of the daemon."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from monitor.safety.manageability import DEFAULT_GAP_TOLERANCE
from monitor.safety.safe_speed import Rule
from monitor.safety.warning import DEFAULT_LOOK_AHEAD, DEFAULT_MARGIN
from monitor.settings.alarm import AlarmSettings
from monitor.settings.incident import IncidentSettings
from monitor.settings.ingest import IngestSettings
from monitor.settings.kafka import KafkaSettings
from monitor.settings.origin import Origin
from monitor.settings.section import Address, Section, merged
from monitor.settings.surfaces import DEFAULT_SURFACES, GREATEST_SCALE, LEAST_SCALE

# Bounds on what a road vehicle can be; anything past them is a fault or another unit.
MAX_SPEED = 150.0
MAX_LENGTH = 200.0
MAX_ACCURACY = 1000.0
MIN_DECEL, MAX_DECEL = 0.01, 50.0
MIN_RESPONSE_TIME, MAX_RESPONSE_TIME = 0.001, 10.0


Trigger = Literal["failure", "warning", "alarm"]
FilterMode = Literal["auto", "on", "off"]
Decel = Annotated[float, Field(ge=MIN_DECEL, le=MAX_DECEL)]


class RoadSettings(Section):
    """This is what can differ from road to road."""

    max_decel: Decel | None = None
    decel_scale: float = Field(1.0, ge=LEAST_SCALE, le=GREATEST_SCALE)
    response_time: float | None = Field(None, ge=MIN_RESPONSE_TIME, le=MAX_RESPONSE_TIME)
    gap_tolerance: float = Field(DEFAULT_GAP_TOLERANCE, ge=0, le=10)
    min_duration: float = Field(0.0, ge=0, le=3600)
    step: float | None = Field(None, ge=0.01, le=10)
    interpolate: bool = True
    lateness: float = Field(2.0, ge=0, le=600)
    whole_frames: bool = True
    map: Path | None = None
    origin: Annotated[Origin, BeforeValidator(Origin.of)] | None = None
    position_accuracy: float | None = Field(None, ge=0, le=MAX_ACCURACY)
    filter: FilterMode = "auto"
    reference: Literal["front", "centre", "center", "rear"] = "centre"


class Kind(Section):
    length: float = Field(gt=0, le=MAX_LENGTH)
    max_decel: Decel


DEFAULT_KINDS = {
    "car": Kind(length=4.5, max_decel=6.5),
    "motorcycle": Kind(length=2.2, max_decel=6.5),
    "bicycle": Kind(length=1.8, max_decel=5.0),
    "truck": Kind(length=12.0, max_decel=5.0),
    "bus": Kind(length=12.0, max_decel=5.0),
}
DEFAULT_RESPONSE_TIME = 1.0


class Limits(Section):
    message_bytes: int = Field(16 * 2**20, ge=1024, le=2**30)
    nesting: int = Field(32, ge=3, le=200)
    vehicles_per_step: int = Field(100_000, ge=1)
    roads: int = Field(10_000, ge=1)
    conditions_per_road: int = Field(256, ge=1)
    buffered_states: int = Field(2_000_000, ge=1)


class Settings(RoadSettings):
    """This is everything that can be configured; docs/configuration.md explains each value."""

    rule: Rule = "completed"
    trigger: Trigger = "failure"
    warning_look_ahead: float = Field(DEFAULT_LOOK_AHEAD, ge=0, le=10)
    warning_margin: float = Field(DEFAULT_MARGIN, ge=0, le=100)
    kinds: dict[str, Kind] = DEFAULT_KINDS
    surfaces: dict[str, Annotated[float, Field(ge=LEAST_SCALE, le=GREATEST_SCALE)]] = (
        DEFAULT_SURFACES
    )
    roads: dict[str, RoadSettings] = Field(default={})
    max_hole: float = Field(2.0, gt=0, le=60)
    max_silence: float = Field(10.0, gt=0, le=3600)
    idle_timeout: float = Field(5.0, gt=0, le=3600)
    ratio_window: float = Field(60.0, ge=1, le=3600)
    listen: Address = "127.0.0.1:9108"
    log_format: Literal["json", "text"] = "json"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    alarm: AlarmSettings = AlarmSettings()
    incident: IncidentSettings = IncidentSettings()
    ingest: IngestSettings = IngestSettings()
    limits: Limits = Limits()
    kafka: KafkaSettings = KafkaSettings()

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, values: Any) -> Any:
        """A road or kind names only what differs; the rest comes from the defaults."""
        if not isinstance(values, dict):
            return values
        values = dict(values)
        if isinstance(kinds := values.get("kinds"), dict):
            defaults = {name: kind.model_dump() for name, kind in DEFAULT_KINDS.items()}
            values["kinds"] = merged(defaults, {str(k).lower(): v for k, v in kinds.items()})
        if isinstance(surfaces := values.get("surfaces"), dict):
            values["surfaces"] = DEFAULT_SURFACES | {str(k).lower(): v for k, v in surfaces.items()}
        if isinstance(roads := values.get("roads"), dict):
            shared = {key: values[key] for key in RoadSettings.model_fields if key in values}
            values["roads"] = merged(dict.fromkeys(roads, shared), roads)
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_hole > self.max_silence:
            raise ValueError("max_hole must not exceed max_silence")
        return self

    def for_road(self, road: str) -> RoadSettings:
        return self.roads.get(road, self)
