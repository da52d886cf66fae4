"""Episodes and alarms as they are published."""

from typing import Annotated, Any, Literal

from msgspec import Struct, json, structs
from pydantic import BaseModel, ConfigDict, Field

from monitor.safety.safe_speed import Rule
from monitor.settings import Trigger

Cause = Literal["cut_in", "lane_change", "closing", "first_seen"]
Suspicion = Literal[
    "seen_twice",
    "passed_through",
    "position_jump",
    "speed_jump",
    "stuck_speed",
    "coupled",
    "abreast",
    "length_jump",
    "noise",
]
_PLACE = "With `lon`, or `x` and `y`: the follower's coordinates, if its states have them."
_IMPACT = (
    "The highest closing speed at contact so far, if the leader keeps braking as it does and the "
    "follower brakes its hardest after its response time; 0 if they would not touch."
)
_SCALE = "The factor that a road condition put on both vehicles' brakes; null if none did."
_SOURCE = "Who reported that condition."
_encode = json.Encoder().encode


class Episode(Struct, frozen=True, gc=False):
    """This is one pair's run of failing or overlapping steps. Units are SI, and null stands for
    unbounded.
    """

    # A Struct, since a storm makes them by the thousand; `schemas` derives the JSON Schema.
    version: Literal[1]
    id: Annotated[str, "The same whenever the same input is processed."]
    status: Literal["open", "closed"]
    road: str
    lane: str
    follower: str
    leader: str
    start: Annotated[float, "Time of the first failing step."]
    end: Annotated[float | None, "Time of the last failing step; null while open."]
    cause: Cause
    trigger: Annotated[Trigger, "With `warning` or `alarm`, a step that has one counts as failing."]
    steps: Annotated[int, "Failing or overlapping steps."]
    overlap_steps: int
    time_non_manageable: float
    peak_demand: Annotated[float | None, "Null if the vehicles touched at every step."]
    peak_time: Annotated[float, "The fields from here to `rule` describe this instant."]
    position: float
    gap: float
    speed: float
    leader_speed: float
    max_decel: float
    leader_max_decel: float
    response_time: float
    branch: Annotated[str, "The constraint that set the safe speed."]
    rule: Rule
    min_gap: float
    min_ttc: float | None
    max_drac: float | None
    max_mdrac: float | None
    min_time_gap: float | None
    min_rss_margin: float
    unsafe_responses: Annotated[
        int, "Steps at which the follower was faster than was safe a response time before."
    ]
    missed_by_stop_positions: Annotated[
        bool, "Comparing stop positions alone would have passed every failing step."
    ]
    suspect: Annotated[Suspicion | None, "Why it may be a tracking fault."] = None
    lat: Annotated[float | None, _PLACE] = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    impact_speed: Annotated[float | None, _IMPACT] = None
    decel_scale: Annotated[float | None, _SCALE] = None
    condition_source: Annotated[str | None, _SOURCE] = None

    def as_dict(self) -> dict[str, Any]:
        return structs.asdict(self)

    def as_json(self) -> bytes:
        return _encode(self)


class Alarm(BaseModel):
    """This is a pair whose follower must act now. The figures are of the step that raised it."""

    model_config = ConfigDict(frozen=True)

    version: Literal[1] = 1
    id: str = Field(description="The same in an alarm's two messages.")
    status: Literal["raised", "cleared"]
    road: str
    lane: str
    follower: str
    leader: str
    time: float = Field(description="When it was raised or cleared, on the road's clock.")
    start: float = Field(description="When it was raised.")
    reason: Literal["danger_over", "pair_ended", "feed_stopped", "monitor_stopped"] | None = Field(
        None, description="Why it was cleared."
    )
    position: float
    gap: float
    speed: float
    leader_speed: float
    leader_acceleration: float
    needed_decel: float | None = Field(description="Null if no braking would be in time.")
    max_decel: float
    response_time: float
    lat: float | None = Field(None, description=_PLACE)
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    explanation: str
    impact_speed: float | None = Field(None, description=_IMPACT)
    decel_scale: float | None = Field(None, description=_SCALE)
    condition_source: str | None = Field(None, description=_SOURCE)


class Incident(BaseModel):
    """This is a predicted hard impact or a crash, with all that happens near it. It is sent when
    it opens, whenever it gets worse, and when it closes.
    """

    model_config = ConfigDict(frozen=True)

    version: Literal[1] = 1
    id: str = Field(description="The same in all of an incident's messages.")
    status: Literal["open", "closed"]
    road: str
    start: float = Field(description="When it opened, on the road's clock.")
    end: float | None = Field(description="The last time of danger; null while it is open.")
    time: float = Field(description="The instant that this message describes.")
    reason: Literal["danger_over", "feed_stopped", "monitor_stopped", "untrusted_road"] | None = (
        Field(None, description="Why it was closed.")
    )
    vehicles: list[str] = Field(description="The first 200, in the order in which they joined.")
    follower: str = Field(description="With `leader` and the place: its worst pair.")
    leader: str
    lane: str
    position: float
    lat: float | None = Field(None, description=_PLACE)
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    impact_speed: float = Field(description=_IMPACT)
    crash: bool
    crashes: int = Field(description="Pairs that have crashed.")
    crash_speed: float | None = Field(description="The closing speed of the hardest crash.")
    decel_scale: float | None = Field(None, description=_SCALE)
    condition_source: str | None = Field(None, description=_SOURCE)
    explanation: str
