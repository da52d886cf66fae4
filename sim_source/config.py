"""What a scenario file may say. docs/simulator.md explains each value."""

from collections import Counter
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from monitor.safety.safe_speed import Rule
from monitor.settings.surfaces import LEAST_SCALE

MAX_VEHICLES = 2_000_000
MAX_ROADS = 10_000

Share = Annotated[float, Field(ge=0, le=1)]
Place = Annotated[float, Field(ge=0.1, le=1)]  # a share of the road's length
Seconds = Annotated[float, Field(ge=0, le=3600)]
KmPerHour = Annotated[float, Field(ge=1, le=500)]
Acceleration = Annotated[float, Field(ge=0.05, le=20)]
BodyLength = Annotated[float, Field(ge=1, le=100)]
Decel = Annotated[float, Field(ge=0.1, le=25)]
Spread = Annotated[float, Field(ge=0)]
Kilometres = Annotated[float, Field(ge=0.1, le=10_000)]
Density = Annotated[float, Field(ge=0.01)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)


class Fleet(Section):
    """This is one kind of vehicle. The defaults are the paper's."""

    speed_limit: KmPerHour = 110
    acceleration: Acceleration = 1.5
    vehicle_length: BodyLength = 7.5
    mean_decel: Decel = 5
    decel_spread: Spread = 1.5

    @model_validator(mode="after")
    def _every_vehicle_can_brake(self) -> Self:
        if self.mean_decel - self.decel_spread < 0.05:
            raise ValueError("decel_spread must be at least 0.05 below mean_decel")
        return self


class Trucks(Fleet):
    share: Share = 0
    speed_limit: KmPerHour = 88
    acceleration: Acceleration = 0.8
    vehicle_length: BodyLength = 12
    decel_spread: Spread = 0.5


class Stretch(Fleet):
    """This is what rings and open roads share. The fleet that it inherits is its cars."""

    name: str = Field(min_length=1, max_length=60)
    copies: int = Field(1, ge=1, le=MAX_ROADS)
    length: Kilometres
    density: Density

    @property
    def names(self) -> list[str]:
        if self.copies == 1:
            return [self.name]
        return [f"{self.name}-{number + 1}" for number in range(self.copies)]

    @property
    def metres(self) -> float:
        return self.length * 1000

    @property
    def per_lane(self) -> int:
        return round(self.density * self.length)

    @property
    def mean_length(self) -> float:
        return self.vehicle_length

    @model_validator(mode="after")
    def _vehicles_fit(self) -> Self:
        most = 1000 / self.mean_length
        if self.density >= most or self.per_lane >= most * self.length:
            raise ValueError(f"density must be below {most:.1f} veh/km, where bumpers touch")
        return self


class RingRoad(Stretch):
    """This is the paper's closed single-lane road."""

    name: str = Field("ring", min_length=1, max_length=60)
    length: Kilometres = 100
    density: Density = 30
    rule: Rule = "completed"

    @model_validator(mode="after")
    def _has_a_pair(self) -> Self:
        if self.per_lane < 2:
            raise ValueError("density times length must give a ring at least two vehicles")
        return self


class Ramp(Section):
    at: Place = 0.5
    length: float = Field(300, ge=10, le=5000)
    flow: float = Field(600, ge=0, le=3600)
    speed_limit: KmPerHour = 75
    pushy_share: Share = 0.6


class Signal(Section):
    at: Place = 0.7
    green: float = Field(25, gt=0, le=3600)
    amber: Seconds = 0
    red: float = Field(15, gt=0, le=3600)
    offset: Seconds = 0


class Emergency(Section):
    rate: float = Field(1.2, ge=0, le=60)
    brake_for: Seconds = 8
    inattentive_share: Share = 0.05
    lapse: Seconds = 1


class Staged(Section):
    """This is a crash that is brought about at set times."""

    first: float = Field(10, ge=0, le=1e9)
    every: float = Field(60, ge=10, le=1e9)
    lapse: float = Field(3, ge=2, le=10)


class Ice(Section):
    """This is a stretch on which brakes are weaker than their drivers think."""

    start: Share = 0.4
    end: Share = 0.7
    decel_scale: float = Field(0.4, ge=LEAST_SCALE, le=1)
    announced: bool = True

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.end - self.start < 0.001:
            raise ValueError("end must be at least 0.001 above start")
        return self


class OpenRoad(Stretch):
    """Traffic enters at one end and leaves at the other."""

    length: Kilometres = 3
    density: Density = 15
    lanes: int = Field(1, ge=1, le=12)
    speed_limit: KmPerHour = 130
    speed_spread: float = Field(0.25, ge=0, le=0.9)
    vehicle_length: BodyLength = 4.5
    mean_decel: Decel = 6.5
    decel_spread: Spread = 1
    standstill_gap: float = Field(2, ge=0, le=20)
    trucks: Trucks = Trucks()
    lane_change_rate: float = Field(0, ge=0, le=60)
    careless_share: Share = 0
    tow_time: Seconds = 15
    ramp: Ramp | None = None
    signal: Signal | None = None
    emergency: Emergency | None = None
    staged: Staged | None = None
    ice: Ice | None = None

    @property
    def mean_length(self) -> float:
        share = self.trucks.share
        return (1 - share) * self.vehicle_length + share * self.trucks.vehicle_length


class Sensor(Section):
    position_noise: float = Field(0, ge=0, le=100)
    speed_noise: float = Field(0, ge=0, le=20)
    dropout: float = Field(0, ge=0, lt=1)
    delay: float = Field(0, ge=0, le=60)
    own_clocks: bool = False
    clock_error: float = Field(0, ge=0, le=10)

    @property
    def whole_frames(self) -> bool:
        """This says whether each instant of a road still arrives in one piece."""
        return not (self.delay or self.own_clocks or self.clock_error)


class Scenario(Section):
    description: str = Field("", max_length=200)
    seed: int = Field(0, ge=0)
    duration: float | None = Field(None, gt=0, le=1e9)
    response_time: float = Field(1, ge=0.01, le=5)
    sample_rate: float | None = Field(None, ge=0.1, le=100)
    sensor: Sensor = Sensor()
    rings: list[RingRoad] = []
    roads: list[OpenRoad] = []
    sites: list[OpenRoad] = []  # open roads that are always sent as coordinates
    coordinates: bool = False  # so are the others
    curve_radius: float = Field(300, ge=30, le=10_000)
    latitude: float = Field(45.005, ge=-70, le=70)  # at sea, so as to be taken for no real road
    longitude: float = Field(-30.005, ge=-180, le=180)

    @property
    def period(self) -> float:
        """This is the time between one vehicle's states."""
        return 1 / self.sample_rate if self.sample_rate else self.response_time

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        stretches: list[Stretch] = [*self.rings, *self.roads, *self.sites]
        if not 0 < sum(stretch.copies for stretch in stretches) <= MAX_ROADS:
            raise ValueError(f"a scenario needs from 1 to {MAX_ROADS:,} [[roads]] or [[rings]]")
        ((name, uses),) = Counter(n for s in stretches for n in s.names).most_common(1)
        if uses > 1:
            raise ValueError(f"two roads are named {name!r}")
        vehicles = sum(s.copies * s.per_lane * getattr(s, "lanes", 1) for s in stretches)
        if vehicles > MAX_VEHICLES:
            raise ValueError(f"{vehicles:,} vehicles are more than the limit of {MAX_VEHICLES:,}")
        if vehicles * self.sensor.delay / self.period > 10 * MAX_VEHICLES:
            raise ValueError(f"sensor.delay would hold back over {10 * MAX_VEHICLES:,} states")
        return self
