"""Incidents as the live views tell them, with the reason why none might be seen."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.alarms.status import StatusStore
from monitor.errors import listing
from monitor.incidents.log import LoggedIncident
from monitor.outputs.live.alarms import AlarmOverview
from monitor.outputs.metrics.registry import RoadStatus

_NOT_LOOKING = {
    "off": "Alarms are turned off. So incidents are not looked for either.",
    "starting": "Incidents are not looked for yet: alarms are starting.",
    "down": "Incidents are not looked for: the alarm process is down.",
}


@dataclass(frozen=True)
class IncidentOverview:
    trouble: str | None  # why an empty list would prove nothing, or incidents do not get out
    open: int
    latest: list[LoggedIncident]  # the open ones first


def overview(
    store: StatusStore, alarms: AlarmOverview, roads: Sequence[RoadStatus], most: int
) -> IncidentOverview:
    """It lists at most `most` open incidents, and as many closed ones."""
    latest = store.incidents.latest()
    count = sum(entry.incident.status == "open" for entry in latest)
    listed = latest[: min(count, most)] + latest[count : count + most]
    return IncidentOverview(_trouble(store, alarms, roads), count, listed)


def _trouble(store: StatusStore, alarms: AlarmOverview, roads: Sequence[RoadStatus]) -> str | None:
    if store.condition in _NOT_LOOKING:
        return _NOT_LOOKING[store.condition]
    untrusted = {road.name for road in roads if road.positions_contradict_speeds}
    untrusted.update(store.untrusted_roads)
    silent = {road.name for road in roads}.difference(alarms.watched, untrusted)
    notes = []
    if not alarms.watched:
        notes.append("Blind: no fresh states are arriving.")
    elif silent:
        notes.append(f"Blind on {listing(sorted(silent), 3)}: no fresh states are arriving.")
    if untrusted:
        notes.append(f"Blind on {listing(sorted(untrusted), 3)}: positions contradict speeds.")
    if rough := sorted(road.name for road in roads if road.too_rough and not road.stale):
        notes.append(f"Blind on {listing(rough, 3)}: the sensor is too rough to judge.")
    if alarms.behind:
        notes.append("Incidents may be missed: states arrive too late.")
    if not store.incidents_published:
        notes.append("Incidents are shown here but not published: their topic cannot be written.")
    return " ".join(notes) or None
