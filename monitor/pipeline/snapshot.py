"""A live pipeline as bytes, and back. Released versions must stay readable for good."""

from typing import Any

import msgspec

from monitor.columns.frames import Frames
from monitor.columns.states import States
from monitor.pipeline.episodes.figures import EpisodeFigures
from monitor.pipeline.episodes.open import Identities, OpenEpisodes
from monitor.pipeline.history import Carried
from monitor.pipeline.migrations import MIGRATIONS, FrameIndex
from monitor.pipeline.online import Pipeline
from monitor.pipeline.pairing import Pairing
from monitor.pipeline.responses import Awaited
from monitor.pipeline.stages import Stages
from monitor.roads.leaders import Leaders
from monitor.settings import Settings
from monitor.timing.clock import Clock

VERSION = len(MIGRATIONS) + 1


class NewerSnapshotError(Exception):
    """Written by a later release."""


class _Header(msgspec.Struct):
    version: int


class _Snapshot(_Header):
    """MessagePack; the bytes are packed tables."""

    clocks: list[Clock]
    next_serial: int
    next_ticket: int
    running: tuple[bytes, bytes] | None
    pairs_tested: int
    accepted_states: bytes
    accepted_runs: bytes
    held_states: bytes
    held_runs: bytes
    carried: bytes
    awaited: bytes
    leaders: bytes


def dump(pipeline: Pipeline) -> bytes:
    accepted, held, stages = pipeline.waiting.accepted, pipeline.waiting.held, pipeline.stages
    running = stages.running
    snapshot = _Snapshot(
        version=VERSION,
        clocks=list(pipeline.clocks.by_road.values()),
        next_serial=pipeline.clocks.next_serial,
        next_ticket=pipeline.clocks.next_ticket,
        running=(running.identities.pack(), running.figures.pack()) if running else None,
        pairs_tested=stages.pairs_tested,
        accepted_states=accepted.vehicles.pack(),
        accepted_runs=FrameIndex(accepted.size, accepted.tick, clock=accepted.clock).pack(),
        held_states=held.vehicles.pack(),
        held_runs=FrameIndex(held.size, held.tick, ticket=pipeline.waiting.tickets).pack(),
        carried=stages.pairing.carried.pack(),
        awaited=stages.awaited.pack(),
        leaders=stages.pairing.leaders.dump(),
    )
    return msgspec.msgpack.encode(snapshot)


def load(data: bytes, settings: Settings) -> Pipeline:
    """Raises ValueError if the data is damaged. Today's settings apply from here on."""
    snapshot = msgspec.msgpack.decode(_migrated(data), type=_Snapshot)
    pipeline = Pipeline(settings)
    pipeline.clocks.resume(snapshot.clocks, snapshot.next_serial, snapshot.next_ticket)
    accepted, held = map(FrameIndex.unpack, (snapshot.accepted_runs, snapshot.held_runs))
    if accepted.clock is None or held.ticket is None:
        raise ValueError("its runs lack their clocks or tickets")
    waiting = pipeline.waiting
    states = States.unpack(snapshot.accepted_states)
    waiting.accepted = Frames(states, accepted.size, accepted.clock, accepted.tick)
    waiting.held = Frames(States.unpack(snapshot.held_states), held.size, 0 * held.size, held.tick)
    waiting.tickets = held.ticket
    running = snapshot.running
    pipeline.stages = Stages(
        Pairing(settings, Leaders(settings, snapshot.leaders), Carried.unpack(snapshot.carried)),
        Awaited.unpack(snapshot.awaited),
        OpenEpisodes(Identities.unpack(running[0]), EpisodeFigures.unpack(running[1]))
        if running
        else None,
        snapshot.pairs_tested,
    )
    return pipeline


def _migrated(data: bytes) -> bytes:
    version = msgspec.msgpack.decode(data, type=_Header).version
    if version > VERSION:
        raise NewerSnapshotError(f"format {version}; this release reads up to {VERSION}")
    if version == VERSION:
        return data
    stored: dict[str, Any] = msgspec.msgpack.decode(data)
    try:
        for migrate in MIGRATIONS[version - 1 :]:
            migrate(stored)
    except (KeyError, TypeError) as error:
        raise ValueError(f"it is no checkpoint of format {version}: {error}") from None
    return msgspec.msgpack.encode(stored)
