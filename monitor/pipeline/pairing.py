"""From steps to pairs with their verdicts and alarms: what the record and live alarms share."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import by_vehicle, filled_in, pick
from monitor.columns.frames import Frames
from monitor.columns.states import States, ticks
from monitor.pipeline.alarm_rule import accelerations, sound
from monitor.pipeline.history import MEMORY, Carried, History
from monitor.pipeline.stuck_speeds import find_doubtful, find_stuck, speeds_to_test
from monitor.pipeline.tested import Pairs, Steps
from monitor.pipeline.trust import Trust, check_motion
from monitor.roads.coordinates.memory import Memory
from monitor.roads.leaders import Following, Leaders
from monitor.safety.manageability import judge
from monitor.safety.warning import early_warning
from monitor.settings import Settings


@dataclass(frozen=True)
class Paired:
    """The fields are as in `Tested`."""

    vehicles: States
    steps: Steps
    history: History
    pairs: Pairs
    uncertain: Ints
    untested: Ints
    by_coordinates: Bools | None
    stuck: Ints
    off_map: dict[str, Ints]
    trust: list[tuple[str, Trust]]
    trust_steps: list[int]  # at which each of those verdicts was reached


@dataclass(frozen=True)
class PairingState:
    """This is all that pairing remembers of some clocks from one batch to the next."""

    carried: Carried = field(default_factory=Carried.empty)
    sites: Memory = field(default_factory=Memory)
    trust: dict[int, Trust] = field(default_factory=dict)

    def only(self, clocks: Collection[int]) -> Self:
        carried = self.carried[np.isin(self.carried.clock, list(clocks))].compact()
        trust = {clock: self.trust[clock] for clock in clocks if clock in self.trust}
        return type(self)(carried, self.sites.only(clocks), trust)

    def without(self, clocks: Collection[int]) -> Self:
        carried = self.carried[~np.isin(self.carried.clock, list(clocks))]
        trust = {clock: self.trust[clock] for clock in self.trust.keys() - set(clocks)}
        return type(self)(carried, self.sites.without(clocks), trust)

    def joined(self, other: Self) -> Self:
        carried = Carried.concat([self.carried, other.carried])
        return type(self)(carried, self.sites.joined(other.sites), self.trust | other.trust)


class Pairing:
    """Steps of one clock must come in order, and nothing depends on where batches are cut."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.leaders = settings, Leaders(settings)
        self.carried = Carried.empty()
        self.trust: dict[int, Trust] = {}

    @property
    def state(self) -> PairingState:
        return PairingState(self.carried, self.leaders.memory, self.trust)

    @state.setter
    def state(self, state: PairingState) -> None:
        self.carried, self.leaders.memory, self.trust = state.carried, state.sites, state.trust

    def run(self, steps: Frames) -> Paired:
        return self.test(steps, self.follow(steps))

    def follow(self, steps: Frames) -> Following:
        """Finds the leaders. It shares nothing with `test`, and so may be a batch ahead of it."""
        return self.leaders.find(steps, filled_in(self.settings, steps))

    def test(self, frames: Frames, following: Following) -> Paired:
        settings, by_coordinates = self.settings, frames.vehicles.by_coordinates
        history = History(self.carried, frames, following, ticks(settings.max_silence))
        history.carry(max(MEMORY, settings.alarm.window))
        self.carried, vehicles = history.carried, following.vehicles
        steps = Steps(frames.first_row, frames.size, frames.clock, frames.tick, history.elapsed)

        accuracy = by_vehicle(settings, frames, lambda road: road.position_accuracy)
        if vehicles.accuracy is not None:
            accuracy = np.where(np.isnan(vehicles.accuracy), accuracy, vehicles.accuracy)
        if settings.roads or settings.position_accuracy is not None:
            vehicles = replace(vehicles, accuracy=accuracy)
        verdicts = check_motion(self.trust, history, steps, accuracy)
        roads = frames.road.tolist() if verdicts else []

        stuck, moving_at = find_stuck(history, accuracy)
        vehicles, followers, leaders = speeds_to_test(vehicles, stuck, moving_at, by_coordinates)
        acceleration = accelerations(vehicles, history, settings.alarm.window)
        pairs = self._pairs(frames, following, followers, leaders, acceleration)

        untested = np.isnan(pairs.leader_speed)
        if by_coordinates is not None and len(early := find_doubtful(history, vehicles)):
            early = early[by_coordinates[early]]
            involved = np.isin(pairs.follower, early) | np.isin(pairs.leader, early)
            untested |= involved & (pairs.early_warning | pairs.alarm)
        left_out = pairs.follower[untested]
        return Paired(
            vehicles,
            steps,
            history,
            pairs[~untested] if len(left_out) else pairs,
            following.uncertain,
            left_out,
            by_coordinates,
            stuck,
            following.off_map,
            [(roads[step], trust) for step, trust in verdicts],
            [step for step, _ in verdicts],
        )

    def _pairs(
        self,
        steps: Frames,
        following: Following,
        followers: States,
        leaders: States,
        acceleration: Floats,
    ) -> Pairs:
        settings = self.settings
        follower, leader, gap = following.follower, following.leader, following.gap
        assert followers.max_decel is not None
        assert followers.response_time is not None
        inputs = (
            gap,
            followers.speed.take(follower),
            leaders.speed.take(leader),
            pick(followers.max_decel, follower),
            pick(followers.max_decel, leader),
            pick(followers.response_time, follower),
        )
        tolerance = pick(by_vehicle(settings, steps, lambda road: road.gap_tolerance), follower)
        verdict = judge(*inputs, tolerance, settings.rule)
        warned = ~verdict.manageable | early_warning(
            gap + tolerance,
            *inputs[1:],
            look_ahead=settings.warning_look_ahead,
            margin=settings.warning_margin,
        )
        alarm, needed, impact = sound(followers, leaders, acceleration, following, settings.alarm)
        return Pairs(
            follower,
            leader,
            steps.frame_of_row.take(follower),
            *inputs,
            **vars(verdict),
            early_warning=warned,
            alarm=alarm,
            needed_decel=needed,
            impact_speed=impact,
            acceleration=acceleration.take(follower),
            leader_acceleration=acceleration.take(leader),
        )
