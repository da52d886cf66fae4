"""From steps to pairs with their verdicts and alarms: what the record and live alarms share."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import accuracies, by_vehicle, filled_in, pick
from monitor.columns.states import States, ticks
from monitor.conditions.coverage import Coverage, covered
from monitor.conditions.schedule import Schedule
from monitor.pipeline.alarm_rule import accelerations, sound
from monitor.pipeline.artefacts import Artefact, ClosePairs, find_artefacts
from monitor.pipeline.brakes import Brakes
from monitor.pipeline.hindsight import allowance, in_hindsight
from monitor.pipeline.history import MEMORY, Carried, History
from monitor.pipeline.stuck_speeds import find_doubtful, find_stuck, speeds_to_test
from monitor.pipeline.tested import Pairs, Steps
from monitor.pipeline.trust import Trust, check_motion
from monitor.roads.coordinates.memory import Memory
from monitor.roads.leaders import Following, Leaders
from monitor.safety.manageability import judge
from monitor.safety.warning import early_warning
from monitor.settings import Settings
from monitor.tracking.corrections import Estimated
from monitor.tracking.meter import StepNoise
from monitor.tracking.tracker import Tracker, TrackerState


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
    noise: StepNoise
    vehicles_then: States  # before any smoothing
    conditions: Coverage | None

    def without_hindsight(self, pairs: Pairs) -> "Paired":
        """Returns these steps, with some of their pairs, as live alarms saw them."""
        return replace(self, vehicles=self.vehicles_then, pairs=pairs.without_hindsight())


@dataclass(frozen=True)
class PairingState:
    """This is all that pairing remembers of some clocks from one batch to the next."""

    carried: Carried = field(default_factory=Carried.empty)
    sites: Memory = field(default_factory=Memory)
    trust: dict[int, Trust] = field(default_factory=dict)
    tracker: TrackerState = field(default_factory=TrackerState)
    close: ClosePairs = field(default_factory=ClosePairs.empty)

    def only(self, clocks: Collection[int]) -> Self:
        carried = self.carried[np.isin(self.carried.clock, list(clocks))].compact()
        trust = {clock: self.trust[clock] for clock in clocks if clock in self.trust}
        close = self.close[np.isin(self.close.clock, list(clocks))].compact()
        return type(self)(carried, self.sites.only(clocks), trust, self.tracker.only(clocks), close)

    def without(self, clocks: Collection[int]) -> Self:
        carried = self.carried[~np.isin(self.carried.clock, list(clocks))]
        trust = {clock: self.trust[clock] for clock in self.trust.keys() - set(clocks)}
        close = self.close[~np.isin(self.close.clock, list(clocks))]
        sites, tracker = self.sites.without(clocks), self.tracker.without(clocks)
        return type(self)(carried, sites, trust, tracker, close)

    def joined(self, other: Self) -> Self:
        return type(self)(
            Carried.concat([self.carried, other.carried]),
            self.sites.joined(other.sites),
            self.trust | other.trust,
            self.tracker.joined(other.tracker),
            ClosePairs.concat([self.close, other.close]),
        )


class Pairing:
    """Steps of one clock must come in order, and nothing depends on where batches are cut."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.leaders, self.tracker = settings, Leaders(settings), Tracker(settings)
        self.carried, self.close = Carried.empty(), ClosePairs.empty()
        self.trust: dict[int, Trust] = {}
        self.schedule = Schedule(settings)  # by road, and not by clock: it may come before traffic

    @property
    def state(self) -> PairingState:
        sites, tracker = self.leaders.memory, self.tracker.state
        return PairingState(self.carried, sites, self.trust, tracker, self.close)

    @state.setter
    def state(self, state: PairingState) -> None:
        self.carried, self.leaders.memory, self.trust = state.carried, state.sites, state.trust
        self.tracker.state, self.close = state.tracker, state.close

    def run(self, estimated: Estimated) -> Paired:
        return self.test(estimated, self.follow(estimated))

    def follow(self, estimated: Estimated) -> Following:
        """Finds the leaders. It shares nothing with `test`, and so may be a batch ahead of it."""
        steps = estimated.steps
        if estimated.filtered:
            steps = replace(steps, vehicles=estimated.filtered.applied(steps.vehicles))
        return self.leaders.find(steps, filled_in(self.settings, steps))

    def test(self, estimated: Estimated, following: Following) -> Paired:
        frames, filtered, smoothed = estimated.steps, estimated.filtered, estimated.smoothed
        settings, by_coordinates = self.settings, frames.vehicles.by_coordinates
        best = smoothed or filtered
        max_silence, best_speed = ticks(settings.max_silence), best.speed if best else None
        history = History(self.carried, frames, following, max_silence, best_speed)
        history.carry(max(MEMORY, settings.alarm.window))
        recorded = in_hindsight(following, estimated)
        self.carried, vehicles = history.carried, recorded.vehicles
        steps = Steps(frames.first_row, frames.size, frames.clock, frames.tick, history.elapsed)

        accuracy = accuracies(settings, frames)
        if settings.roads or settings.position_accuracy is not None:
            vehicles = replace(vehicles, accuracy=accuracy)
        verdicts = check_motion(self.trust, history, steps, accuracy)
        roads = frames.road.tolist() if verdicts else []

        stuck, moving_at = find_stuck(history, accuracy)
        vehicles, followers, leaders = speeds_to_test(
            replace(recorded, vehicles=vehicles), stuck, moving_at, by_coordinates
        )
        so_far = vehicles, followers, leaders
        if recorded is not following:
            so_far = speeds_to_test(following, stuck, moving_at, by_coordinates)
        acceleration = accelerations(so_far[0], history, settings.alarm.window, filtered)
        conditions = covered(self.schedule, frames)
        brakes = Brakes.of(following, conditions)
        alarms = sound(*so_far[1:], acceleration, following, brakes.own, settings.alarm, filtered)
        pairs = self._pairs(estimated, recorded, followers, leaders, brakes, acceleration, *alarms)
        if recorded is not following:
            speeds = so_far[1].speed.take(pairs.follower), so_far[2].speed.take(pairs.leader)
            pairs = replace(
                pairs, gap_then=following.gap, speed_then=speeds[0], leader_speed_then=speeds[1]
            )
        artefact, self.close = find_artefacts(self.close, frames, following, history, settings)
        if artefact is not None:
            real = artefact == Artefact.NONE
            impact = np.where(real, pairs.impact_speed, 0)
            pairs = replace(pairs, artefact=artefact, alarm=pairs.alarm & real, impact_speed=impact)

        untested = np.isnan(pairs.leader_speed + pairs.speed)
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
            estimated.noise,
            so_far[0],
            conditions,
        )

    def _pairs(
        self,
        estimated: Estimated,
        following: Following,
        followers: States,
        leaders: States,
        brakes: Brakes,
        acceleration: Floats,
        alarm: Bools,
        needed: Floats,
        impact: Floats,
    ) -> Pairs:
        settings, steps = self.settings, estimated.steps
        follower, leader, gap = following.follower, following.leader, following.gap
        assert followers.response_time is not None
        inputs = (
            gap,
            followers.speed.take(follower),
            leaders.speed.take(leader),
            brakes.own,
            brakes.leaders,
            pick(followers.response_time, follower),
        )
        tolerance = pick(by_vehicle(settings, steps, lambda road: road.gap_tolerance), follower)
        if estimated.smoothed:
            tolerance = tolerance + allowance(estimated.smoothed, following, *inputs[1:])
        verdict = judge(*inputs, tolerance, settings.rule)
        warned = ~verdict.manageable | early_warning(
            gap + tolerance,
            *inputs[1:],
            look_ahead=settings.warning_look_ahead,
            margin=settings.warning_margin,
        )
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
            decel_scale=brakes.scale,
            condition_source=brakes.source,
        )
