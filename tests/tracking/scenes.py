"""Small scenes of known motion, as a noisy sensor reports them."""

import math
import random

import numpy as np

from monitor.alarms.active import raised_alarms
from monitor.pipeline import offline
from monitor.settings import Settings
from tests.sites import placed
from tests.traffic import states_of


def cruising(start, speed=20.0):
    return lambda time: (start + speed * time, speed)


def braking(start, speed, at, decel):
    def motion(time):
        slowing = min(max(time - at, 0), speed / decel)
        now = speed - decel * slowing
        return start + speed * min(time, at) + (speed + now) / 2 * slowing, now

    return motion


def sensed(motions, seconds=10, noise=0.3, speeds=True, place="lanes", rate=10, seed=1, **more):
    chance, rows = random.Random(seed), []
    for step in range(round(seconds * rate)):
        time = round(step / rate, 3)
        for name, motion in motions.items():
            along, speed = motion(time)
            row = {"road": "r", "time": time, "id": name, **more}
            if place == "lanes":
                row |= {"lane": 1, "position": chance.gauss(along, noise)}
            elif place == "bend":
                x, y = 80 * math.sin(along / 80), 80 * math.cos(along / 80)
                row |= {"x": chance.gauss(x, noise), "y": chance.gauss(y, noise)}
            else:
                row |= placed(
                    chance.gauss(along, noise), chance.gauss(0, noise), place == "degrees"
                )
            rows.append(row | ({"speed": max(chance.gauss(speed, noise), 0)} if speeds else {}))
    return rows


def platoon(vehicles=6, spacing=32.0):
    return {f"v{n}": cruising(n * spacing) for n in range(vehicles)}


class Replay:
    def __init__(self, rows, **settings):
        self.results = list(offline.run(states_of(rows), Settings(**settings)))
        self.verdicts = [noise for result in self.results for _, noise in result.noise]
        self.episodes = [e for r in self.results for e in r.episodes if e.status == "closed"]
        self.alarms = [a for r in self.results for some in r.alarms for a in raised_alarms(some)]

    def column(self, vehicle, name):
        """Returns a vehicle's times, and the values of a column that it was tested with."""
        tested = [result.tested.vehicles for result in self.results if result.tested]
        own = [states[states.id.codes == states.id.code_of(vehicle)] for states in tested]
        return [np.concatenate([getattr(states, n) for states in own]) for n in ("time", name)]
