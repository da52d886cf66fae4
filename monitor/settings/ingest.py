"""What `ingest` reads, and how it names sites."""

from pydantic import Field, field_validator

from monitor.settings.section import Address, Section, TopicName
from monitor.settings.stations import StationMapping, StationPlace


class IngestSettings(Section):
    from_topic: TopicName | None = None
    site: str | None = Field(None, min_length=1, max_length=60)
    mapping: str | None = Field(None, min_length=1)
    # Its own, so that `watch` and `ingest` can share a file.
    group: str | None = Field(None, min_length=1, max_length=300)
    listen: Address = "127.0.0.1:9109"
    area_degrees: float = Field(0.02, ge=0.01, le=1)
    # The longest gap that is looked for, with room for two long vehicles.
    area_margin: float = Field(300.0, ge=0, le=1000)
    stations: tuple[StationPlace, ...] = ()
    station_mapping: StationMapping | None = None

    @field_validator("area_degrees")
    @classmethod
    def _tiles_the_globe(cls, degrees: float) -> float:
        hundredths = round(degrees * 100)
        if abs(degrees * 100 - hundredths) > 1e-9 or 100 % hundredths:
            raise ValueError("must be 0.01, 0.02, 0.04, 0.05, 0.1, 0.2, 0.25, 0.5 or 1")
        return degrees
