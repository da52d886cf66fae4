"""All that the alarm process does on the incidents topic."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from monitor.incidents.sentence import cut_short
from monitor.messages.decoder import Decoded
from monitor.pipeline.published import Incident
from monitor.settings import Settings
from monitor.stream.alarms.abandoned import AbandonedIncidents
from monitor.stream.alarms.incident_sender import IncidentSender

_REMEMBERED = 10_000  # of its own incidents


class IncidentOutlet:
    def __init__(self, settings: Settings) -> None:
        self._sender = IncidentSender(settings.kafka)
        self._abandoned = AbandonedIncidents(settings.kafka)
        self._most_roads = settings.limits.roads
        self._partition: dict[str, int] = {}  # that each road's states come from
        self._own: deque[str] = deque(maxlen=_REMEMBERED)
        self.owed: deque[Incident] = deque()  # to close what a dead predecessor had opened

    @property
    def published(self) -> bool:
        return self._sender.problem is None

    def take_unpublished(self) -> int:
        count, self._sender.unpublished = self._sender.unpublished, 0
        return count

    def note_sources(self, decoded: Decoded, records: Sequence[Any]) -> None:
        roads = decoded.states.road
        message = np.full(len(roads.names), -1)
        message[roads.codes] = decoded.message
        for road, number in zip(roads.names.to_pylist(), message.tolist(), strict=True):
            if number >= 0:
                self._partition[road] = records[number].partition

    def send(self, incidents: Iterable[Incident]) -> None:
        for incident in incidents:
            self._own.append(incident.id)
            self._sender.send(incident, self._partition.get(incident.road))

    def turn(self, partitions: frozenset[int], roads: Collection[str]) -> None:
        """Takes the partitions and the roads that are being watched."""
        while self.owed:
            self.send([self.owed.popleft()])
        if self._sender.connected:
            self._abandoned.follow(partitions)
        while self._abandoned.found:
            incident, partition = self._abandoned.found.popleft()
            if incident.id not in self._own:
                self._sender.send(cut_short(incident), partition)
        self._sender.turn()
        if len(self._partition) > 2 * self._most_roads:
            self._partition = {r: self._partition[r] for r in roads if r in self._partition}

    def close(self) -> None:
        self._sender.close()
