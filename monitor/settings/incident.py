"""What opens an incident."""

from pydantic import Field

from monitor.settings.section import Section


class IncidentSettings(Section):
    impact_speed: float = Field(25 / 3.6, gt=0, le=150)
