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
from monitor.pipeline.results import Pairs
from monitor.pipeline.stuck_speeds import find_doubtful, find_stuck
from monitor.roads.leaders import Following, Leaders
from monitor.safety.manageability import judge
from monitor.safety.warning import early_warning
from monitor.settings import Settings


@dataclass(frozen=True)
class Paired:
    """Fields are as in `Tested`."""

    vehicles: States
    history: History
    pairs: Pairs
    uncertain: Ints
    untested: Ints
    by_coordinates: Bools | None
    stuck: Ints
    off_map: dict[str, Ints]


@dataclass
class Pairing:
    """Steps of one clock must come in order; nothing depends on where batches are cut."""

    settings: Settings
    leaders: Leaders
    carried: Carried = field(default_factory=Carried.empty)

    @classmethod
    def anew(cls, settings: Settings) -> Self:
        return cls(settings, Leaders(settings))

    def run(self, steps: Frames) -> Paired:
        return self.test(steps, self.follow(steps))

    def follow(self, steps: Frames) -> Following:
        """It shares nothing with `test`, and so may be a batch ahead of it."""
        return self.leaders.find(steps, filled_in(self.settings, steps))

    def test(self, steps: Frames, following: Following) -> Paired:
        settings, by_coordinates = self.settings, steps.vehicles.by_coordinates
        history = History(self.carried, steps, following, ticks(settings.max_silence))
        history.carry(max(MEMORY, settings.alarm.window))
        self.carried, vehicles = history.carried, following.vehicles

        accuracy = by_vehicle(settings, steps, lambda road: road.position_accuracy)
        if vehicles.accuracy is not None:
            accuracy = np.where(np.isnan(vehicles.accuracy), accuracy, vehicles.accuracy)
        if settings.roads or settings.position_accuracy is not None:
            vehicles = replace(vehicles, accuracy=accuracy)
        stuck, moving_at = find_stuck(history, accuracy)
        by_positions = vehicles.speed
        if len(stuck):
            by_positions = vehicles.speed.copy()
            by_positions[stuck] = moving_at
            if by_coordinates is not None:  # these are measured, and a lane's positions may not be
                speed = np.where(by_coordinates, by_positions, vehicles.speed)
                reported = vehicles.report_speed
                if reported is not None:
                    reported = np.where(speed == vehicles.speed, reported, speed)
                vehicles = replace(vehicles, speed=speed, report_speed=reported)

        tolerance = by_vehicle(settings, steps, lambda road: road.gap_tolerance)
        acceleration = accelerations(vehicles, history, settings.alarm.window)
        pairs = self._pairs(steps, replace(following, vehicles=vehicles), tolerance, acceleration)
        untested = np.isnan(pairs.leader_speed)
        if len(stuck):
            untested |= self._passes_on_a_stuck_speed(pairs, by_positions, tolerance)
        if by_coordinates is not None and len(early := find_doubtful(history, vehicles)):
            early = early[by_coordinates[early]]
            involved = np.isin(pairs.follower, early) | np.isin(pairs.leader, early)
            untested |= involved & (pairs.early_warning | pairs.alarm)
        left_out = pairs.follower[untested]
        pairs = pairs[~untested] if len(left_out) else pairs
        return Paired(
            vehicles,
            history,
            pairs,
            following.uncertain,
            left_out,
            by_coordinates,
            stuck,
            following.off_map,
        )

    def forget(self, clocks: Collection[int]) -> Bools:
        """Returns which of the carried rows are left."""
        self.leaders.forget(clocks)
        return self.forget_carried(clocks)

    def forget_carried(self, clocks: Collection[int]) -> Bools:
        kept = ~np.isin(self.carried.clock, list(clocks))
        self.carried = self.carried[kept]
        return kept

    def _pairs(
        self, steps: Frames, following: Following, tolerance: Floats, acceleration: Floats
    ) -> Pairs:
        settings, vehicles = self.settings, following.vehicles
        follower, leader, gap = following.follower, following.leader, following.gap
        assert vehicles.max_decel is not None
        assert vehicles.response_time is not None
        inputs = (
            gap,
            vehicles.speed.take(follower),
            vehicles.speed.take(leader),
            pick(vehicles.max_decel, follower),
            pick(vehicles.max_decel, leader),
            pick(vehicles.response_time, follower),
        )
        tolerance = pick(tolerance, follower)
        verdict = judge(*inputs, tolerance, settings.rule)
        warned = ~verdict.manageable | early_warning(
            gap + tolerance,
            *inputs[1:],
            look_ahead=settings.warning_look_ahead,
            margin=settings.warning_margin,
        )
        alarm, needed = sound(vehicles, acceleration, follower, leader, gap, settings.alarm)
        return Pairs(
            follower,
            leader,
            steps.frame_of_row.take(follower),
            *inputs,
            **vars(verdict),
            early_warning=warned,
            alarm=alarm,
            needed_decel=needed,
            acceleration=acceleration.take(follower),
            leader_acceleration=acceleration.take(leader),
        )

    def _passes_on_a_stuck_speed(self, pairs: Pairs, speed: Floats, tolerance: Floats) -> Bools:
        own, ahead = speed.take(pairs.follower), speed.take(pairs.leader)
        doubtful: Bools = pairs.manageable & ((own != pairs.speed) | (ahead != pairs.leader_speed))
        some = pairs[doubtful]
        motion, allowed = (some.gap, own[doubtful], ahead[doubtful]), pick(tolerance, some.follower)
        again = judge(*motion, *some.brakes, some.response_time, allowed, self.settings.rule)
        doubtful[doubtful] = ~again.manageable
        return doubtful
