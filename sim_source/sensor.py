"""What stands between the true states and the monitor: clocks, noise, dropouts and delay."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.states import States
from monitor.settings import MAX_SPEED
from sim_source.config import Sensor


class SensorModel:
    def __init__(self, sensor: Sensor, period: float, rng: np.random.Generator) -> None:
        self._sensor, self._period, self._rng = sensor, period, rng
        self._salts = rng.integers(0, 2**63, 2, np.uint64)
        self._held = States.empty()
        self._due = np.empty(0)

    def phase(self, vehicle: Ints) -> Floats:
        """Returns how long after each common instant a vehicle takes its own sample."""
        if not self._sensor.own_clocks:
            return np.zeros(len(vehicle))
        return np.floor(_fixed_uniform(vehicle, self._salts[0]) * self._period * 1e6) / 1e6

    def clock_error(self, vehicle: Ints) -> Floats | float:
        """Returns how far each vehicle's clock is ahead of the true time."""
        if not self._sensor.clock_error:
            return 0.0
        return (2 * _fixed_uniform(vehicle, self._salts[1]) - 1) * self._sensor.clock_error

    def measure(self, states: States) -> States:
        sensor, rng = self._sensor, self._rng
        # A red light is known from its controller, not measured.
        measured = np.ones(len(states), bool) if states.context is None else ~states.context
        if sensor.position_noise:
            position = states.position + measured * rng.normal(
                0, sensor.position_noise, len(states)
            )
            if states.ring_length is not None:
                on_ring = ~np.isnan(states.ring_length)
                position[on_ring] %= states.ring_length[on_ring]
            states = replace(states, position=position)
        if sensor.speed_noise:
            speed = states.speed + measured * rng.normal(0, sensor.speed_noise, len(states))
            states = replace(states, speed=np.clip(speed, 0, MAX_SPEED))
        if sensor.dropout:
            states = states[~measured | (rng.random(len(states)) >= sensor.dropout)]
        return states

    def deliver(self, states: States, now: float) -> States:
        """Take in `states`, and hand over all that have arrived by `now`, as they arrived."""
        if self._sensor.whole_frames:
            return states
        due = states.time + self._rng.uniform(0, self._sensor.delay, len(states))
        held, due = States.concat([self._held, states]), np.concatenate([self._due, due])
        order = np.argsort(due, kind="stable")
        arrived, later = np.split(order, [np.searchsorted(due[order], now, side="right")])
        self._held, self._due = held[later], due[later]
        return held[arrived]


def _fixed_uniform(vehicle: Ints, salt: np.uint64) -> Floats:
    """Returns a number in [0, 1) for each vehicle, always the same, with no table that
    could grow.
    """
    mixed = vehicle.astype(np.uint64) ^ salt
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
        mixed ^= mixed >> np.uint64(32)
    return (mixed >> np.uint64(11)) / 2.0**53
