"""The outcome of a study, as an object for programs. docs/studies.md describes each field.

None stands for unbounded or unknown. Dicts by side have `before` and `after`, and with a control
site `control_before` and `control_after`.
"""

from dataclasses import asdict, dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Finding:
    rate_ratio: float | None
    interval: list[float | None]
    p_value: float
    significant: bool
    sentence: str
    counts: dict[str, int]


@dataclass(frozen=True)
class Breakdown(Finding):
    by: str
    name: str


@dataclass(frozen=True)
class Exposure:
    vehicle_km: float
    seconds: float
    flow: float | None  # vehicles an hour past a point, in all lanes
    speed: float  # m/s
    truck_share: float | None  # of the distance
    step: float  # seconds
    uncertain_share: float
    untested_share: float


@dataclass(frozen=True)
class Replication:
    name: str
    episodes: int
    vehicle_km: float


@dataclass(frozen=True)
class SideSummary:
    runs: list[str]
    replicated_by: Literal["runs", "blocks"]
    replications: list[Replication]
    episodes: int
    suspect_episodes: int
    episodes_per_1000_vehicle_km: float
    episodes_per_1000_vehicle_km_interval: list[float]
    exposure: Exposure


@dataclass(frozen=True)
class Comparison(Finding):
    """Its own finding is that of all episodes."""

    too_little_data: bool
    data_needed: dict[str, float | None]  # times the present data, by the change to be found
    advice: str
    sides: dict[str, SideSummary]
    measures: dict[str, Finding]
    breakdowns: list[Breakdown]
    comparisons: int
    ttc: float
    selection: str | None
    assumptions: list[str]
    warnings: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        """This is what `--json` prints."""
        return asdict(self)
