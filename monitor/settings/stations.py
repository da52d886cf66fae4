"""What each road-weather station speaks for, and how to read it. See docs/conditions.md."""

from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from monitor.settings.section import Section


class StationPlace(Section):
    """This is one road, stretch or circle of a station. A station may have several."""

    model_config = ConfigDict(coerce_numbers_to_str=True, serialize_by_alias=True)

    id: str = Field(min_length=1, max_length=60)
    road: str
    start: float | None = Field(None, alias="from")
    end: float | None = Field(None, alias="to")
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    radius: float | None = None
    duration: float | None = None


class StationMapping(Section):
    """These are the paths at which another kind of station's message keeps each value."""

    objects: str | None = None  # the list of stations, in a message that holds several
    id: str
    time: str
    time_unit: Literal["s", "ms"] = "s"
    grip: str | None = None
    grip_unit: Literal["coefficient", "%"] = "coefficient"
    grip_unavailable: list[float | str] = Field(default=[])
    surface: str | None = None
    surfaces: dict[str, str] = Field(default={})  # from the station's codes to our names

    @model_validator(mode="after")
    def _tells_of_the_road(self) -> Self:
        if not (self.grip or self.surface):
            raise ValueError("give the path of grip, of surface, or of both")
        if bool(self.surface) != bool(self.surfaces):
            raise ValueError("surface and the table of its codes, surfaces, go together")
        return self
