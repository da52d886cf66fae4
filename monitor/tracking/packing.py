"""The state of the tracker and the smoother as bytes, for checkpoints."""

import zlib

import msgspec
import numpy as np

from monitor.columns.frames import FrameIndex, Frames
from monitor.columns.states import States
from monitor.tracking.corrections import Corrections, Estimated
from monitor.tracking.filters import TRACK_WIDTH, Filters
from monitor.tracking.meter import Measured, Meter, StepNoise
from monitor.tracking.reports import Reports
from monitor.tracking.smoother import SmootherState
from monitor.tracking.tracker import TrackerState

_Filters = tuple[bytes, bytes]  # the latest reports, and their tracks as little-endian doubles
_ByClock = tuple[dict[int, Measured], dict[int, tuple[int, int]]]


class _Held(msgspec.Struct):
    states: bytes
    frames: bytes
    noise: bytes
    filtered: bytes | None


class _Tracking(msgspec.Struct):
    """A part that is empty is left out."""

    by_clock: bytes  # a _ByClock, compressed
    probed: bytes | None
    filters: _Filters | None
    smoothing_filters: _Filters | None
    held: _Held | None


def pack(tracker: TrackerState, smoother: SmootherState) -> bytes:
    meter, held, steps = tracker.meter, None, smoother.held.steps
    if len(steps):
        index, filtered = FrameIndex(steps.size, steps.tick, steps.clock), smoother.held.filtered
        tables = steps.vehicles.pack(), index.pack(), smoother.held.noise.pack()
        held = _Held(*tables, filtered.pack() if filtered else None)
    by_clock = zlib.compress(msgspec.msgpack.encode((meter.measured, meter.spans)), level=1)
    probed = meter.probed.pack() if len(meter.probed) else None
    filters = _pack_filters(tracker.filters), _pack_filters(smoother.filters)
    return msgspec.msgpack.encode(_Tracking(by_clock, probed, *filters, held))


def unpack(data: bytes) -> tuple[TrackerState, SmootherState]:
    """Undoes `pack`. A checkpoint from before there was a tracker has no bytes here."""
    if not data:
        return TrackerState(), SmootherState()
    stored, held = msgspec.msgpack.decode(data, type=_Tracking), Estimated.empty()
    by_clock = msgspec.msgpack.decode(zlib.decompress(stored.by_clock), type=_ByClock)
    meter = Meter(*by_clock, Reports.unpack(stored.probed) if stored.probed else Reports.empty())
    if packed := stored.held:
        steps = Frames.indexed(States.unpack(packed.states), FrameIndex.unpack(packed.frames))
        filtered = Corrections.unpack(packed.filtered) if packed.filtered else None
        held = Estimated(steps, StepNoise.unpack(packed.noise), filtered)
    tracker = TrackerState(meter, _unpack_filters(stored.filters))
    return tracker, SmootherState(held, _unpack_filters(stored.smoothing_filters))


def _pack_filters(filters: Filters) -> _Filters | None:
    if not len(filters.latest):
        return None
    return filters.latest.pack(), filters.tracks.astype("<f8").tobytes()


def _unpack_filters(packed: _Filters | None) -> Filters:
    if not packed:
        return Filters()
    latest = Reports.unpack(packed[0])
    return Filters(latest, np.frombuffer(packed[1], "<f8").reshape(len(latest), TRACK_WIDTH))
