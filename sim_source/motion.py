"""The paths of the open roads' vehicles through one step, and the moments at which they touch."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.safety.manageability import DEFAULT_GAP_TOLERANCE
from sim_source.model import travel
from sim_source.vehicles import Vehicles

CRUSH = 0.3  # m that a striking vehicle sinks into the one ahead, before it takes on its speed
_PROBES = 100  # instants of a step at which a risky pair is looked at
_HALVINGS = 30


class Motion:
    """`risky` marks the drivers who may hit their leader; the others' plans rule it out."""

    def __init__(self, cars: Vehicles, acceleration: Floats, risky: Bools, tau: float) -> None:
        self._cars, self._acceleration, self._tau = cars, acceleration, tau
        self._touches = np.zeros(len(cars), bool)
        # (row, seconds into the step) for each follower that touches a leader for the first time.
        self.impacts: list[tuple[int, float]] = []

        rows = np.flatnonzero(risky)
        while len(rows := rows[self._first_probe_in_contact(rows) >= 0]):
            self._touches[rows] = True
            # A crash stops a car faster than brakes can, which its follower did not plan for.
            rows = np.intersect1d(rows - 1, cars.followers())
        rows = np.flatnonzero(self._touches)
        rows = rows[cars.struck[rows] != cars.id[rows + 1]]
        if len(rows):
            self.impacts = list(zip(rows.tolist(), self._contact(rows).tolist(), strict=True))

    def at(self, rows: Ints, elapsed: Floats) -> tuple[Floats, Floats]:
        """Returns the position and speed of each of `rows`, its own `elapsed` seconds into the
        step.
        """
        cars = self._cars
        distance, speed = travel(cars.speed[rows], self._acceleration[rows], elapsed)
        position = cars.position[rows] + distance
        i = np.flatnonzero(self._touches[rows])
        if len(i):
            ahead, leader_speed = self.at(rows[i] + 1, elapsed[i])
            furthest = ahead - cars.length[rows[i] + 1] + CRUSH
            held = position[i] > furthest
            position[i[held]], speed[i[held]] = furthest[held], leader_speed[held]
        return position, speed

    def _in_contact(self, rows: Ints, elapsed: Floats) -> Bools:
        rear = self.at(rows + 1, elapsed)[0] - self._cars.length[rows + 1]
        return rear - self.at(rows, elapsed)[0] < -DEFAULT_GAP_TOLERANCE

    def _first_probe_in_contact(self, rows: Ints) -> Ints:
        """Returns the first probe at which each pair touches, or -1 where there is none."""
        probes = np.arange(_PROBES + 1) * (self._tau / _PROBES)
        touching = self._in_contact(np.repeat(rows, len(probes)), np.tile(probes, len(rows)))
        touching = touching.reshape(len(rows), len(probes))
        return np.where(touching.any(axis=1), touching.argmax(axis=1), -1)

    def _contact(self, rows: Ints) -> Floats:
        after = self._first_probe_in_contact(rows).astype(np.float64) * (self._tau / _PROBES)
        before = np.maximum(after - self._tau / _PROBES, 0)
        for _ in range(_HALVINGS):
            middle = (before + after) / 2
            touching = self._in_contact(rows, middle)
            before, after = np.where(touching, before, middle), np.where(touching, middle, after)
        return after
