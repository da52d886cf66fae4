"""The daemon's side of the alarm process: starts it, gives it orders, and restarts it."""

import logging
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.conditions.condition import Condition
from monitor.conditions.schedule import Spells
from monitor.incidents.sentence import cut_short
from monitor.outputs.live.server import Health
from monitor.pipeline.published import Alarm, Incident
from monitor.settings import Settings
from monitor.stream.alarms.worker import Orders, work

log = logging.getLogger(__name__)

_INTERVAL, _RESTART_PAUSE, _SILENCE = 0.1, 2.0, 60.0
_RECORD_NICENESS = 10
_LONGEST_START = 30.0  # after this, readiness stops waiting for alarms


class Supervisor:
    """Enter it before any thread is started or port opened, since it forks."""

    def __init__(
        self,
        settings: Settings,
        store: StatusStore,
        offsets: Callable[[], dict[int, int]],
        schedules: Callable[[], list[Spells]] = list,
    ) -> None:
        """`offsets` gives where the daemon began to read each partition that it owns, and
        `schedules` their road conditions.
        """
        self._schedules = schedules
        self._settings, self._store, self._offsets = settings, store, offsets
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="alarms", daemon=True)
        self._reading: frozenset[int] = frozenset()
        self._in_place_at = time.monotonic()

    def health(self, daemons: Health) -> Health:
        """Reports "not ready" while a state sent now might be taken for a backlog."""
        waiting = self._store.condition != "off" and not self._in_place()
        if daemons.ready and waiting and time.monotonic() - self._in_place_at < _LONGEST_START:
            return replace(daemons, ready=False, detail="starting alarms")
        return daemons

    def __enter__(self) -> Self:
        if self._store.condition != "off":
            # A fork shares the libraries that are loaded, which saves their time and memory.
            self._start("fork" if sys.platform == "linux" else "spawn")
            self._thread.start()
            # Short of cores, the record gives way. On Linux this spares the thread above, and so
            # any process that it starts.
            os.nice(_RECORD_NICENESS)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(3)
            self._process.kill()

    def _in_place(self) -> bool:
        offsets = self._offsets()
        return self._reading == offsets.keys() and not (
            offsets and self._store.condition == "starting"
        )

    def _start(self, method: str) -> None:
        context: Any = multiprocessing.get_context(method)
        self._line, theirs = context.Pipe()
        self._told: Spells = {}
        inherited = self._line if method == "fork" else None
        self._process = context.Process(target=work, args=(self._settings, theirs, inherited))
        self._process.start()
        theirs.close()

    def _new_conditions(self) -> list[Condition]:
        """Returns the conditions of each road whose own have changed since they were last sent."""
        now = {road: spells for some in self._schedules() for road, spells in some.items()}
        told, self._told = self._told, now
        return [s.condition for road in now if now[road] is not told.get(road) for s in now[road]]

    def _supervise(self) -> None:
        owed: list[Alarm] = []
        unclosed: list[Incident] = []
        while not self._stopping.wait(_INTERVAL):
            try:
                offsets, shown = self._offsets(), self._store.shown()
                self._line.send(Orders(offsets, shown, owed, unclosed, self._new_conditions()))
                owed, unclosed = [], []
                if not self._line.poll(_SILENCE):
                    raise TimeoutError
                update, self._reading = self._line.recv()
            except (EOFError, OSError):
                log.error("the alarm process has stopped; starting another")
                ended = {"status": "cleared", "reason": "monitor_stopped"}
                owed += [alarm.model_copy(update=ended) for alarm in self._store.standing()]
                unclosed += map(cut_short, self._store.incidents.open())
                self._store.post(StatusUpdate("down", owed, incidents=unclosed))
                self._process.kill()
                self._process.join()
                self._line.close()
                if not self._stopping.wait(_RESTART_PAUSE):
                    self._start("spawn")
                continue
            self._store.post(update)
            if self._in_place():
                self._in_place_at = time.monotonic()
        self._line.close()
        self._process.join(2)
