"""States with coordinates as Basic Safety Messages, in the JSON of the USDOT ODE's schema 9."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

import msgspec
import numpy as np

from monitor.columns.states import States
from sim_source.simulation import Delivery

DEFAULT_TOPIC = "simulated-bsms"  # not the ODE's own, whose readers would take them for real
LOG_START = datetime(2026, 1, 1, tzinfo=UTC).timestamp()  # fixed, so that a seed gives one log
_NO_ACCURACY, _NO_ACCELERATION = 255, 2001


def temporary_id(road: str, vehicle: str) -> str:
    """The simulator's ids are numbers, which start anew on each ring."""
    return f"{(zlib.crc32(road.encode()) + int(vehicle)) % 0xFFFFFFFF:08X}"


def heard(deliveries: Iterable[Delivery]) -> Iterator[Delivery]:
    """Returns the delivery without the red lights, which send no BSM, and with collisions between
    the BSMs' ids.
    """
    for delivery in deliveries:
        states = delivery.states
        collisions = [
            replace(
                crash,
                follower=temporary_id(crash.road, crash.follower),
                leader=temporary_id(crash.road, crash.leader),
            )
            for crash in delivery.collisions
        ]
        vehicles = states if states.context is None else states[~states.context]
        yield Delivery(delivery.time, vehicles, collisions)


def encode(states: States, start: float, period: float) -> Iterator[bytes]:
    """Yields one message for each vehicle. `start` is the Unix time of the simulator's time 0."""
    assert states.lat is not None
    assert states.lon is not None
    assert states.heading is not None
    assert states.length is not None
    accuracy = np.full(len(states), float(_NO_ACCURACY))
    if states.accuracy is not None:
        accuracy = np.clip(states.accuracy * 20, 1, _NO_ACCURACY - 1)
    raw = [
        (start + states.time) * 1000,
        np.floor(states.time / period + 1e-6) % 128,
        states.lat * 1e7,
        states.lon * 1e7,
        states.speed * 50,
        states.heading * 80,
        np.minimum(states.length * 100, 4095),
        accuracy,
    ]
    ids = map(temporary_id, states.road.tolist(), states.id.tolist())
    for id, row in zip(ids, np.rint(raw).astype(np.int64).T.tolist(), strict=True):
        milliseconds, count, lat, lon, speed, heading, length, axis = row
        core = {
            "msgCnt": count,
            "id": id,
            "secMark": milliseconds % 60_000,
            "lat": lat,
            "long": lon,
            "accuracy": {"semiMajor": axis, "semiMinor": axis, "orientation": 65535},
            "transmission": "forwardGears",
            "speed": speed,
            "heading": heading % 28_800,
            "accelSet": {"long": _NO_ACCELERATION, "lat": _NO_ACCELERATION, "vert": -127, "yaw": 0},
            "size": {"width": 180, "length": length},
        }
        received = datetime.fromtimestamp(milliseconds / 1000, UTC)
        metadata = {
            "schemaVersion": 9,
            "recordType": "bsmTx",
            "recordGeneratedAt": "",
            "odeReceivedAt": received.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        }
        data = {"messageId": 20, "value": {"BasicSafetyMessage": {"coreData": core}}}
        yield msgspec.json.encode({"metadata": metadata, "payload": {"data": data}})
