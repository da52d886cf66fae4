"""Plays a trace into Kafka."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.columns.assumptions import filled_in
from monitor.columns.frames import Frames
from monitor.columns.sorting import order_by, run_starts
from monitor.columns.states import TICKS_PER_SECOND, States, ticks
from monitor.conditions.condition import Condition
from monitor.messages.encoder import Encoding
from monitor.pipeline import offline
from monitor.settings import Settings
from monitor.stream.publisher import StatePublisher
from monitor.timing.pacing import Pacer


def play(
    states: offline.Recorded,
    settings: Settings,
    encoding: Encoding,
    speed: float,
    progress: Callable[[int], object],
    conditions: Sequence[Condition] = (),
) -> StatePublisher:
    """Sends the steps that an offline replay tests, so that `watch` finds the same."""
    pacer, skipped, previous = Pacer(speed), 0.0, np.inf
    waiting = deque(sorted(conditions, key=lambda condition: condition.time))
    with StatePublisher(settings.kafka, encoding) as publisher:
        for batch in offline.steps(states, settings):
            for steps in _instants(batch) if speed else [batch]:
                time = int(steps.tick[0]) / TICKS_PER_SECOND
                # Nobody wants to sit through the months between two recordings.
                skipped += max(time - previous - settings.max_silence, 0)
                pacer.wait_until((previous := time) - skipped)
                while waiting and ticks(waiting[0].time) <= steps.tick.max():
                    condition = waiting.popleft()
                    publisher.publish([(condition.road, condition.as_json())])
                publisher.send(_with_overrides(steps, settings))
                progress(len(steps.vehicles))
    return publisher


def _instants(steps: Frames) -> Iterator[Frames]:
    order = order_by(steps.tick)
    return map(steps.select, np.split(order, run_starts(steps.tick[order])[1:]))


def _with_overrides(steps: Frames, settings: Settings) -> States:
    """What the user set for every vehicle travels with the states. Defaults are left to `watch`."""
    roads, vehicles = (settings, *settings.roads.values()), steps.vehicles
    if vehicles.speed_derived is not None and all(road.filter != "off" for road in roads):
        vehicles = replace(vehicles, speed=np.where(vehicles.speed_derived, np.nan, vehicles.speed))
    if any(road.max_decel or road.decel_scale != 1 for road in roads):
        vehicles = replace(vehicles, max_decel=filled_in(settings, steps).max_decel)
    if any(road.response_time for road in roads):
        vehicles = replace(vehicles, response_time=filled_in(settings, steps).response_time)
    return vehicles
