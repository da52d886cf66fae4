"""Seeded feeds of every kind that a road may send."""

import math
import random
from dataclasses import dataclass
from itertools import groupby

from tests.sites import placed
from tests.traffic import messages

ROGUE = "rogue"
_SPACING, _SPEED, _LANE_WIDTH = 19.0, 22.0, 3.6


@dataclass(frozen=True)
class Recipe:
    seed: int
    place: str  # lanes, metres or degrees
    encoding: str  # frame, arrow, state, own clocks, changing or frames and a state
    rate: int
    vehicles: int
    quiet: float  # seconds of silence between two spells of traffic
    clock_error: float  # of one more vehicle, far from the rest
    speed_factor: float  # stated speeds over true ones
    batch: int
    noise: float = 0  # m and m/s
    has_speeds: bool = True

    @classmethod
    def drawn(cls, seed):
        """Each choice comes round in turn, in an order of its own, so few seeds cover them all."""

        def one_of(*choices):
            turn, at = divmod(seed, len(choices))
            return random.Random(f"{choices} {turn}").sample(choices, len(choices))[at]

        return cls(
            seed,
            one_of("lanes", "metres", "degrees"),
            one_of("frame", "arrow", "state", "own clocks", "changing", "frames and a state"),
            one_of(1, 2, 5, 10, 25),
            one_of(2, 3, 6, 12, 30, 200),
            one_of(0, 9, 60, 700, 100_000),
            one_of(0, 0, 0, 0.3, -1, 3, -4, 9, 40, -3600),
            one_of(1, 1, 1, 1, 0.75, 1.3),
            one_of(5, 40, 300, 100_000),
        )

    def sent(self):
        """Returns the rows, and the messages with the true time at which each is sent."""
        chance, rows, sent = random.Random(self.seed), [], []
        seconds = max(min(14, 2500 / self.rate / self.vehicles), 3)
        for spell in range(2 if self.quiet else 1):
            start = 1000 + spell * (math.ceil(seconds) + self.quiet)
            own = self._spell(chance, start, seconds, spell)
            rows += own
            sent += self._messages(chance, own)
            for step in range(round(seconds * self.rate) if self.clock_error else 0):
                time = round(start + step / self.rate, 3)
                row = self._row(ROGUE, time + self.clock_error, 9, 5.0 * (time - start), 5.0)
                rows.append(row)
                sent.append(("r", time - 1e-4 * (self.seed % 2), messages([row], "state")[0][2]))
        return rows, sorted(sent, key=lambda message: message[1])

    def _spell(self, chance, start, seconds, spell):
        """Each vehicle swings about its place in a platoon, so its gaps fail and mend."""
        rows, lanes, origin = [], 1 + self.vehicles // 12, 1700.0 * spell
        for number in range(self.vehicles):
            period, phase = chance.uniform(3.5, 5), number * math.pi + chance.uniform(-0.7, 0.7)
            offset = chance.randrange(1000) / 1000 / self.rate * (self.encoding == "own clocks")
            for step in range(round(seconds * self.rate)):
                at = round(step / self.rate + offset, 3)
                angle = 2 * math.pi * at / period + phase
                along = origin + number // lanes * _SPACING + _SPEED * at + 2.5 * math.sin(angle)
                speed = _SPEED + 5 * math.pi / period * math.cos(angle)
                if self.noise:
                    along, speed = chance.gauss(along, self.noise), chance.gauss(speed, self.noise)
                rows.append(
                    self._row(f"{spell}/{number}", start + at, number % lanes, along, speed)
                )
        return sorted(rows, key=lambda row: row["time"])

    def _row(self, name, time, lane, along, speed):
        row = {"road": "r", "time": round(time, 3), "id": name, "speed": speed * self.speed_factor}
        if not self.has_speeds:
            del row["speed"]
        if self.place == "lanes":
            return row | {"lane": lane, "position": along}
        return row | placed(along, lane * _LANE_WIDTH, self.place == "degrees")

    def _messages(self, chance, rows):
        sent = []
        for _, instant in groupby(rows, lambda row: row["time"]):
            instant = list(instant)
            if self.encoding == "frames and a state":
                sent += messages(instant[:1], "state") + messages(instant[1:], "frame")
            elif self.encoding == "changing":
                sent += messages(instant, chance.choice(["frame"] * 6 + ["arrow", "state"]))
            else:
                sent += messages(instant, self.encoding.replace("own clocks", "state"))
        return sent
