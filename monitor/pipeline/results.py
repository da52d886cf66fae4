"""What the pipeline hands to its outputs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.counts import Counts
from monitor.columns.states import States
from monitor.columns.table import Columns
from monitor.pipeline.published import Episode
from monitor.safety.safe_speed import Branch


@dataclass(frozen=True)
class Steps(Columns):
    """One row for each instant of each road. Its vehicles are consecutive rows."""

    first_row: Ints
    size: Ints
    clock: Ints  # tells a road's runs apart when its source restarts
    tick: Ints
    elapsed: Ints  # ticks since the road's step before; 0 when there was none


@dataclass(frozen=True)
class Pairs(Columns):
    """Tested pairs, ordered by step."""

    follower: Ints  # row in Tested.vehicles
    leader: Ints
    step: Ints  # row in Tested.steps
    gap: Floats
    speed: Floats
    leader_speed: Floats
    max_decel: Floats
    leader_max_decel: Floats
    response_time: Floats
    safe_speed: Floats
    demand: Floats
    manageable: Bools
    branch: NDArray[np.int8]
    early_warning: Bools  # includes every pair that is not manageable
    alarm: Bools
    needed_decel: Floats
    acceleration: Floats
    leader_acceleration: Floats

    @property
    def motion(self) -> tuple[Floats, Floats, Floats]:
        return self.gap, self.speed, self.leader_speed

    @property
    def brakes(self) -> tuple[Floats, Floats]:
        return self.max_decel, self.leader_max_decel

    @cached_property
    def overlap(self) -> Bools:
        overlap: Bools = self.branch == Branch.OVERLAP
        return overlap

    @cached_property
    def non_manageable(self) -> Bools:
        return ~(self.manageable | self.overlap)


@dataclass(frozen=True)
class Responses(Columns):
    """Earlier pairs whose response time has now run out. Those that never do stay unjudged."""

    pair: Ints  # a pair's number is Tested.first_pair plus its row in that Tested.pairs
    vehicle: Ints  # the follower's row in this Tested.vehicles
    unsafe: Bools


@dataclass(frozen=True)
class Insertions(Columns):
    vehicle: Ints  # row in Tested.vehicles
    manageable: Bools


@dataclass(frozen=True)
class Tested:
    """Whole steps and their verdicts."""

    vehicles: States  # ordered by clock and time; `length` and `max_decel` are filled in
    steps: Steps
    pairs: Pairs
    first_pair: int
    first_awaited: int  # no pair before this one will get a response any more
    responses: Responses
    insertions: Insertions
    # Rows of followers that are in no pair, though a vehicle is ahead of them:
    uncertain: Ints  # it cannot be told whether it is in their lane
    untested: Ints  # its speed, or their own, is unusable
    by_coordinates: Bools | None  # the vehicles whose lane and position were found, not given
    stuck: Ints  # rows of vehicles whose speed stays the same while their positions contradict it
    off_map: dict[str, Ints]  # rows of vehicles that their map does not fit, by diagnosis


@dataclass
class Result(Counts):
    """Everything that one call to the pipeline settled."""

    tested: Tested | None = None
    episodes: list[Episode] = field(default_factory=list)  # each one's `open` before its `closed`
    wants_open_messages: bool = True
