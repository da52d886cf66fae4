"""The demo's alarms, judged in its own process."""

import time
from dataclasses import replace

from monitor.alarms.engine import AlarmEngine
from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.settings import Settings
from sim_source.simulation import Delivery


class DemoAlarms:
    """Simulated time stands in for the wall's, so that alarms are the same at any `--speed`.

    Only their delay is real: the time that judging a delivery took.
    """

    def __init__(self, settings: Settings, store: StatusStore) -> None:
        self._engine, self._store = AlarmEngine(settings), store
        self._enabled = settings.alarm.enabled

    def push(self, delivery: Delivery) -> None:
        if not self._enabled:
            return
        engine, started = self._engine, time.perf_counter()
        engine.shown = self._store.shown()
        engine.add_conditions(delivery.conditions)
        notices = engine.push(delivery.states, delivery.time) + engine.turn(delivery.time)
        delay = time.perf_counter() - started
        incidents, clips = engine.incidents.take()
        update = StatusUpdate(
            alarms=[notice.alarm for notice in notices],
            delays=[delay for notice in notices if notice.stamp is not None],
            left_out=engine.take_left_out(),
            roads=list(engine.roads),
            presents={road: replace(now, delay=delay) for road, now in engine.presents.items()},
            incidents=incidents,
            clips=clips,
            untrusted_roads=engine.incidents.untrusted_roads,
        )
        self._store.post(update)

    def stop(self) -> None:
        if self._enabled:
            alarms = [notice.alarm for notice in self._engine.stop()]
            incidents, clips = self._engine.incidents.take()
            self._store.post(StatusUpdate(alarms=alarms, incidents=incidents, clips=clips))
