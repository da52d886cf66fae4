"""Steps and their verdicts, as columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.columns.table import Columns
from monitor.conditions.coverage import Coverage
from monitor.safety.safe_speed import Branch
from monitor.settings import Trigger
from monitor.tracking.meter import StepNoise


@dataclass(frozen=True)
class Steps(Columns):
    """Each row is one instant of one road. Its vehicles are consecutive rows."""

    first_row: Ints
    size: Ints
    clock: Ints  # a road gets a new one when its source restarts
    tick: Ints
    elapsed: Ints  # ticks since the road's step before; 0 when there was none


@dataclass(frozen=True)
class Pairs(Columns):
    """These are tested pairs, ordered by step."""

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
    impact_speed: Floats
    acceleration: Floats
    leader_acceleration: Floats
    decel_scale: Floats | None = None  # of a road condition, or NaN; the brakes above include it
    condition_source: Labels | None = None
    artefact: Ints | None = None  # an `Artefact`: the tracks are no two vehicles in conflict
    # Where the figures above are smoothed, these are the ones that were known at the time.
    gap_then: Floats | None = None
    speed_then: Floats | None = None
    leader_speed_then: Floats | None = None

    def without_hindsight(self) -> "Pairs":
        """Returns the pairs as live alarms saw them."""
        if self.gap_then is None or self.speed_then is None or self.leader_speed_then is None:
            return self
        branch = np.where(self.overlap, Branch.STOP, self.branch).astype(np.int8)
        branch[self.gap_then < 0] = Branch.OVERLAP
        gap, speed, leader_speed = self.gap_then, self.speed_then, self.leader_speed_then
        return replace(self, gap=gap, speed=speed, leader_speed=leader_speed, branch=branch)

    @property
    def motion(self) -> tuple[Floats, Floats, Floats]:
        return self.gap, self.speed, self.leader_speed

    @property
    def brakes(self) -> tuple[Floats, Floats]:
        return self.max_decel, self.leader_max_decel

    def triggered(self, trigger: Trigger) -> Bools:
        """Says which pairs count as failing, for an episode."""
        if trigger == "failure":
            return ~self.manageable
        return self.early_warning if trigger == "warning" else self.alarm

    @cached_property
    def overlap(self) -> Bools:
        overlap: Bools = self.branch == Branch.OVERLAP
        return overlap

    @cached_property
    def non_manageable(self) -> Bools:
        return ~(self.manageable | self.overlap)


@dataclass(frozen=True)
class Responses(Columns):
    """These are earlier pairs whose response time has now run out. Those that never do stay
    unjudged.
    """

    pair: Ints  # a pair's number is Tested.first_pair plus its row in that Tested.pairs
    vehicle: Ints  # the follower's row in this Tested.vehicles
    unsafe: Bools


@dataclass(frozen=True)
class Insertions(Columns):
    vehicle: Ints  # row in Tested.vehicles
    manageable: Bools


@dataclass(frozen=True)
class Tested:
    """These are whole steps and their verdicts."""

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
    noise: StepNoise
    conditions: Coverage | None

    @cached_property
    def counted_rows(self) -> dict[str, Ints]:
        """By name, these are the vehicles that each figure counts. A pair is at its follower."""
        pairs, responses, insertions = self.pairs, self.responses, self.insertions
        return {
            "pairs": pairs.follower,
            "non_manageable": pairs.follower.compress(pairs.non_manageable),
            "overlaps": pairs.follower.compress(pairs.overlap),
            "early_warnings": pairs.follower.compress(pairs.early_warning),
            "alarms": pairs.follower.compress(pairs.alarm),
            "uncertain_pairs": self.uncertain,
            "untested_pairs": self.untested,
            "stuck_speed_states": self.stuck,
            "responses": responses.vehicle,
            "unsafe_responses": responses.vehicle.compress(responses.unsafe),
            "manageable_insertions": insertions.vehicle.compress(insertions.manageable),
            "non_manageable_insertions": insertions.vehicle.compress(~insertions.manageable),
        }

    @cached_property
    def counts(self) -> dict[str, Ints]:
        """Summaries, metrics, reports and studies all add up these figures by step."""
        size, context = self.steps.size, self.vehicles.context
        step = np.arange(len(size)).repeat(size)
        counts: dict[str, Ints] = {
            name: np.bincount(step.take(rows), minlength=len(size))
            for name, rows in self.counted_rows.items()
        }
        copies = 0 if context is None else np.bincount(step[context], minlength=len(size))
        return counts | {"states": size - copies}
