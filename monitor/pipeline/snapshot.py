"""A live pipeline as bytes, and back. Released versions must stay readable for good."""

import zlib
from collections.abc import Callable
from typing import Any

import msgspec

from monitor.columns.frames import FrameIndex, Frames
from monitor.columns.states import States
from monitor.conditions.condition import Condition
from monitor.conditions.schedule import Schedule
from monitor.pipeline.artefacts import ClosePairs
from monitor.pipeline.episodes.figures import EpisodeFigures
from monitor.pipeline.episodes.open import Identities, OpenEpisodes
from monitor.pipeline.history import Carried
from monitor.pipeline.migrations import MIGRATIONS
from monitor.pipeline.online import Pipeline
from monitor.pipeline.pairing import PairingState
from monitor.pipeline.responses import Awaited
from monitor.pipeline.stages import Unfinished
from monitor.pipeline.state import RecordState
from monitor.pipeline.trust import Trust
from monitor.roads.coordinates.memory import Memory
from monitor.settings import Settings
from monitor.timing.clock import Clock
from monitor.tracking import packing

VERSION = len(MIGRATIONS) + 1


class NewerSnapshotError(Exception):
    """A later release wrote the checkpoint."""


class _Header(msgspec.Struct):
    version: int


class _Snapshot(_Header):
    """This is stored as MessagePack."""

    next_serial: int
    next_ticket: int
    pairs_tested: int
    held_states: bytes
    held_frames: bytes
    awake: bytes  # a _Roads
    dormant: list[bytes]  # more of them
    conditions: list[bytes] = []  # as messages


class _Roads(msgspec.Struct):
    """The bytes are packed tables, but for the first."""

    clocks: bytes  # a _Clocks, compressed
    accepted_states: bytes
    accepted_frames: bytes
    carried: bytes
    sites: bytes
    awaited: bytes
    episodes: tuple[bytes, bytes] | None
    tracking: bytes = b""  # see `monitor.tracking.packing`
    close: bytes = b""


_Clocks = tuple[list[Clock], dict[int, Trust]]


def dump(pipeline: Pipeline) -> bytes:
    held = pipeline.buffer.held
    snapshot = _Snapshot(
        version=VERSION,
        next_serial=pipeline.clocks.next_serial,
        next_ticket=pipeline.clocks.next_ticket,
        pairs_tested=pipeline.stages.pairs_tested,
        held_states=held.vehicles.pack(),
        held_frames=FrameIndex(held.size, held.tick, ticket=pipeline.buffer.tickets).pack(),
        awake=_pack(pipeline.state),
        dormant=pipeline.dormant.packed(_pack),
        conditions=[condition.as_json() for condition in pipeline.pairing.schedule],
    )
    return msgspec.msgpack.encode(snapshot)


def load(
    data: bytes, settings: Settings, on_accepted: Callable[[States], None] | None = None
) -> Pipeline:
    """Opens a checkpoint under today's settings. It raises ValueError if the data is damaged."""
    snapshot = msgspec.msgpack.decode(_migrated(data), type=_Snapshot)
    pipeline, held = Pipeline(settings, on_accepted), FrameIndex.unpack(snapshot.held_frames)
    if held.ticket is None:
        raise ValueError("its held frames lack their tickets")
    states = States.unpack(snapshot.held_states)
    pipeline.buffer.held = Frames(states, held.size, 0 * held.size, held.tick)
    pipeline.buffer.tickets, pipeline.stages.pairs_tested = held.ticket, snapshot.pairs_tested
    pipeline.pairing.schedule = Schedule(
        settings, map(Condition.model_validate_json, snapshot.conditions)
    )
    for packed in snapshot.dormant:
        state = _unpack(packed)
        pipeline.dormant.put(state.clocks, state, packed)
    pipeline.resume(_unpack(snapshot.awake), snapshot.next_serial, snapshot.next_ticket)
    return pipeline


def _pack(state: RecordState) -> bytes:
    buffered, pairing, episodes = state.buffered, state.pairing, state.unfinished.episodes
    clocks = msgspec.msgpack.encode((list(state.clocks.values()), pairing.trust))
    roads = _Roads(
        clocks=zlib.compress(clocks, level=1),
        accepted_states=buffered.vehicles.pack(),
        accepted_frames=FrameIndex(buffered.size, buffered.tick, clock=buffered.clock).pack(),
        carried=pairing.carried.pack(),
        sites=pairing.sites.pack(),
        awaited=state.unfinished.awaited.pack(),
        episodes=(episodes.identities.pack(), episodes.figures.pack()) if episodes else None,
        tracking=packing.pack(pairing.tracker, state.smoother),
        close=pairing.close.pack() if pairing.close else b"",
    )
    return msgspec.msgpack.encode(roads)


def _unpack(data: bytes) -> RecordState:
    roads = msgspec.msgpack.decode(data, type=_Roads)
    try:
        clocks, trust = msgspec.msgpack.decode(zlib.decompress(roads.clocks), type=_Clocks)
        tracker, smoother = packing.unpack(roads.tracking)
    except zlib.error as error:
        raise ValueError(f"its clocks cannot be read: {error}") from None
    index, episodes = FrameIndex.unpack(roads.accepted_frames), None
    if packed := roads.episodes:
        episodes = OpenEpisodes(Identities.unpack(packed[0]), EpisodeFigures.unpack(packed[1]))
    sites = Memory.unpack(roads.sites) if roads.sites else Memory()
    close = ClosePairs.unpack(roads.close) if roads.close else ClosePairs.empty()
    return RecordState(
        {clock.serial: clock for clock in clocks},
        Frames.indexed(States.unpack(roads.accepted_states), index),
        PairingState(Carried.unpack(roads.carried), sites, trust, tracker, close),
        Unfinished(Awaited.unpack(roads.awaited), episodes),
        smoother,
    )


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
