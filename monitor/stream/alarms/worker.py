"""The alarm process. It follows the daemon's orders, and ends when the daemon does."""

import logging
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from kafka.errors import KafkaError

from monitor import logs
from monitor.alarms.active import Notice
from monitor.alarms.engine import AlarmEngine
from monitor.alarms.status import StatusUpdate
from monitor.conditions.condition import Condition
from monitor.messages.decoder import decode
from monitor.messages.speedless import SpeedlessRoads
from monitor.pipeline.published import Alarm, Incident
from monitor.settings import Settings
from monitor.stream.alarms.incident_outlet import IncidentOutlet
from monitor.stream.alarms.sender import Sender
from monitor.stream.alarms.tail import Tail
from monitor.warm_up import load_compiled_code

log = logging.getLogger(__name__)

_POLL, _FETCH_INTERVAL = 0.1, 0.01
_SLICE_BYTES = 2**20  # judged at once, so that the first of many frames does not wait for the last


@dataclass(frozen=True)
class Orders:
    offsets: dict[int, int] = field(default_factory=dict)  # of the partitions that the daemon owns
    shown: list[str] = field(default_factory=list)
    owed: list[Alarm] = field(default_factory=list)  # to clear what a dead predecessor had raised
    unclosed: list[Incident] = field(default_factory=list)  # the same for its incidents
    # Those of the record that are news to this process. Its own reading skips any backlog.
    conditions: list[Condition] = field(default_factory=list)


def work(settings: Settings, line: Connection, daemons_end: Connection | None) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # the daemon gets them too, and hangs up
        signal.signal(number, signal.SIG_IGN)
    if daemons_end:
        daemons_end.close()
    sys.setswitchinterval(0.0005)  # the clients' threads need several turns to send one alarm
    logs.configure(settings.log_format, settings.log_level)
    try:
        load_compiled_code()  # a process that was not forked has none yet
        _Worker(settings, line).run()
    except Exception:
        log.exception("the alarm process failed")
    os._exit(0)  # the clients' threads have nothing left to do


class _Worker:
    def __init__(self, settings: Settings, line: Connection) -> None:
        self._settings, self._line, self._engine = settings, line, AlarmEngine(settings)
        self._orders, self._ordered_at = Orders(), time.monotonic()
        self._lock, self._update = threading.Lock(), StatusUpdate("starting")
        self._owed: list[Alarm] = []
        self._conditions: deque[Condition] = deque()
        self._incidents, self._speedless = IncidentOutlet(settings), SpeedlessRoads(settings)
        self._reading: frozenset[int] = frozenset()
        self._status = Path(f"/proc/{os.getppid()}/stat")
        self._answering = threading.Thread(target=self._answer, daemon=True)
        self._sender: Sender | None = None

    def run(self) -> None:
        self._answering.start()
        tail = None
        while self._answering.is_alive():
            try:
                # Until the daemon has connected, a bad address is for it to report.
                if tail is None and not self._orders.offsets:
                    self._answering.join(0.02)
                    continue
                self._sender = self._sender or Sender(self._settings.kafka)
                tail = tail or Tail(self._settings)
                self._turn(tail, self._sender)
            except KafkaError as error:
                log.warning(
                    "Kafka failed for alarms; retrying", extra=logs.fields(error=str(error))
                )
                self._publish(self._engine.turn(time.time()))
                self._answering.join(0.25)
        self._publish(self._engine.stop())
        self._incidents.close()
        if self._sender:
            self._sender.close()

    def _turn(self, tail: Tail, sender: Sender) -> None:
        engine, orders = self._engine, self._orders
        engine.shown = orders.shown
        tail.follow(orders.offsets if self._in_force() else {})
        wait = engine.wait(time.time())
        if wait:  # fetching each state as it comes would cost more than judging it
            time.sleep(min(wait, _FETCH_INTERVAL))
        records = tail.read(_POLL if wait is None else _FETCH_INTERVAL / 2)
        engine.add_conditions(self._conditions.popleft() for _ in range(len(self._conditions)))
        if records and not self._in_force():
            tail.skipped, records = tail.skipped + len(records), []
        while records:
            sizes = np.cumsum([len(record.value or b"") for record in records])
            count = int(np.searchsorted(sizes, _SLICE_BYTES)) + 1
            some, records, now = records[:count], records[count:], time.time()
            decoded = decode(
                [record.value for record in some], self._settings.limits, self._speedless
            )
            stamps = np.array([record.timestamp for record in some]) / 1000
            stamps[stamps < 0] = now
            engine.add_conditions(condition for _, condition in decoded.conditions)
            self._incidents.note_sources(decoded, some)
            self._publish(engine.push(decoded.states, now, decoded.message, decoded.whole, stamps))
        self._publish(engine.turn(time.time()))
        while self._owed and not sender.starting:
            sender.owe(self._owed.pop())
        sender.turn()
        self._incidents.turn(tail.partitions, engine.roads)

        starting = sender.starting or tail.partitions != orders.offsets.keys()
        with self._lock:
            update = self._update
            update.condition = "unpublished" if sender.problem else "starting" if starting else "on"
            update.skipped, tail.skipped = update.skipped + tail.skipped, 0
            update.unpublished, sender.unpublished = update.unpublished + sender.unpublished, 0
            update.roads, update.presents = list(engine.roads), engine.presents
            update.left_out += engine.take_left_out()
            update.untrusted_roads = engine.incidents.untrusted_roads
            update.incidents_published = self._incidents.published
            update.unpublished_incidents += self._incidents.take_unpublished()
            self._reading = tail.partitions

    def _publish(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            if self._sender:
                self._sender.send(notice.alarm)
            with self._lock:
                self._update.alarms.append(notice.alarm)
                if notice.stamp is not None:
                    self._update.delays.append(max(time.time() - notice.stamp, 0))
        incidents, clips = self._engine.incidents.take()
        self._incidents.send(incidents)
        with self._lock:
            self._update.incidents += incidents
            self._update.clips += clips

    def _in_force(self) -> bool:
        """A daemon that is suspended, or silent for a session, is losing its partitions."""
        with suppress(OSError):
            if self._status.read_bytes().rpartition(b")")[2].split()[0] == b"T":
                return False
        return time.monotonic() - self._ordered_at < self._settings.kafka.session_timeout

    def _answer(self) -> None:
        """Answers in a thread, since a busy daemon may be slow to take an update."""
        with suppress(EOFError, OSError):
            while True:
                orders = self._line.recv()
                self._conditions += orders.conditions  # before its partitions are read
                self._orders, self._ordered_at = orders, time.monotonic()
                self._owed += self._orders.owed
                self._incidents.owed += self._orders.unclosed
                with self._lock:
                    update, reading = self._update, self._reading
                    self._update = StatusUpdate(
                        update.condition,
                        roads=update.roads,
                        presents=update.presents,
                        untrusted_roads=update.untrusted_roads,
                        incidents_published=update.incidents_published,
                    )
                self._line.send((update, reading))
