"""Scenes with a known moment of contact, and a lookout fed in simulated wall time."""

from itertools import groupby

import numpy as np

from monitor.alarms.engine import AlarmEngine
from monitor.columns.validation import coerce
from monitor.messages.decoder import decode
from monitor.messages.speedless import SpeedlessRoads
from monitor.pipeline import offline
from monitor.settings import Settings
from tests.traffic import messages, state, table_of

CONTACT = 11.8


def run_into_a_standing_car(own_clocks=True, until=CONTACT, road="r", rate=10):
    """Twelve vehicles. `runner` meets the back of `stopped` at 25 m/s; the rest cruise beside."""
    tracks = {"runner": (1, 0.0, 25.0), "stopped": (1, 25 * CONTACT + 4.5, 0.0)}
    tracks |= {f"v{n}": (2 + n % 2, 60.0 * n, 25.0) for n in range(10)}
    rows = []
    for number, (name, (lane, start, speed)) in enumerate(tracks.items()):
        phase = number * 37 % 100 / 100 / rate if own_clocks else 0
        for step in range(round(until * rate)):
            time = round(step / rate + phase, 4)
            rows.append(state(time, name, start + speed * time, speed, lane, road))
    return sorted(rows, key=lambda row: row["time"])


def watched(sent, batch=1, linger=5.0, left_out=None, **settings):
    """(wall time, alarm). A message arrives at the time that `sent` gives it.

    With no `batch`, the messages of one instant are fetched together.
    """
    settings = Settings(**settings)
    engine, seen, now = AlarmEngine(settings), [], sent[0][1]
    speedless = SpeedlessRoads(settings)

    def wait_until(then):
        nonlocal now
        while now < then:
            now = min(now + (0.025 if engine.roads else 3600), then)
            seen.extend((now, notice.alarm) for notice in engine.turn(now))

    if batch:
        fetches = [sent[start : start + batch] for start in range(0, len(sent), batch)]
    else:
        fetches = [list(some) for _, some in groupby(sent, lambda message: round(message[1] * 50))]
    for some in fetches:
        wait_until(some[-1][1])
        decoded = decode([value for *_, value in some], settings.limits, speedless)
        engine.add_conditions(condition for _, condition in decoded.conditions)
        notices = engine.push(decoded.states, now, decoded.message, decoded.whole)
        seen.extend((now, notice.alarm) for notice in notices)
    wait_until(now + linger)
    if left_out is not None:
        left_out.update(engine.take_left_out())
    return seen


def raised(seen):
    return [(alarm.follower, alarm.leader) for _, alarm in seen if alarm.status == "raised"]


def singles(rows, arrival=lambda row: row["time"]):
    sent = messages(rows, "state")
    timed = [(road, arrival(row), value) for row, (road, _, value) in zip(rows, sent, strict=True)]
    return sorted(timed, key=lambda message: message[1])


def replayed_alarms(rows, batch_states=100_000, **settings):
    """{(road, time, follower): (leader, alarm, needed deceleration)}"""
    found = {}
    for result in offline.run(coerce(table_of(rows)), Settings(**settings), batch_states):
        if tested := result.tested:
            pairs = tested.pairs
            own, ahead = tested.vehicles[pairs.follower], tested.vehicles[pairs.leader]
            keys = zip(own.road.tolist(), own.time.tolist(), own.id.tolist(), strict=True)
            values = (ahead.id.tolist(), pairs.alarm.tolist(), np.round(pairs.needed_decel, 6))
            found.update(zip(keys, zip(*values, strict=True), strict=True))
    return found
