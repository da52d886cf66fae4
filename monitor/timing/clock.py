"""One road's clock, and what may come to reset it. docs/architecture.md draws the model.

The dataclasses are part of the recovery format: a new field needs a default.
"""

from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import NamedTuple

from monitor.columns.states import TICKS_PER_SECOND
from monitor.timing.vote import FOREVER, NEVER, Vote


class HeldFrame(NamedTuple):
    """This frame, or single state, is off its road's clock and has not been ruled on yet."""

    ticket: int
    tick: int
    vehicle: str  # the first one
    size: int
    whole: bool


@dataclass
class Sources:
    """This notes who has been heard, and in which seconds."""

    seconds: set[int] = field(default_factory=set)
    vehicles: set[str] = field(default_factory=set)
    largest_frame: int = 0
    states: int = 0

    def add(self, tick: int, vehicle: str, size: int) -> None:
        self.seconds.add(tick // TICKS_PER_SECOND)
        self.states += size
        if size == 1:
            self.vehicles.add(vehicle)
        else:
            self.largest_frame = max(self.largest_frame, size)

    @property
    def several(self) -> bool:
        return bool(self.largest_frame) or len(self.vehicles) > 1


@dataclass
class PendingReset:
    """Frames off the road's clock are held here, until it is clear whether they or it are wrong."""

    frames: list[HeldFrame] = field(default_factory=list)
    off_time: Sources = field(default_factory=Sources)  # those that sent the frames
    on_time: Sources = field(default_factory=Sources)  # those that have kept to the clock meanwhile
    # The frames since a source was last on time.
    latest_from: int = 0
    latest: Sources = field(default_factory=Sources)
    nearest_ahead: int = FOREVER

    @property
    def start(self) -> int:
        """This is the frame at which a new clock would start."""
        return 0 if self.has_majority() else self.latest_from

    def has_majority(self) -> bool:
        # A vehicle heard on both sides is merely late at times, and frames vary in size.
        off_time = len(self.off_time.vehicles - self.on_time.vehicles) + self.off_time.largest_frame
        on_time = len(self.on_time.vehicles) + 2 * self.on_time.largest_frame
        return len(self.off_time.seconds) >= 3 and off_time > on_time


@dataclass
class Clock:
    """A road's clock accepts the frames from its watermark to its reach."""

    serial: int
    road: str
    began: int
    newest: int
    epoch: int = 0
    vote: Vote = field(default_factory=Vote)
    watermark: int = NEVER  # no state at or before this is accepted any more
    tested_until: int = NEVER  # steps up to here have been tested
    states: int = 0
    # While a road's steps come in several messages, only waiting shows that one is complete.
    fragmented: bool = False
    last_fragment: int = NEVER
    open_frames: list[int] = field(default_factory=list)
    recent_frames: dict[int, tuple[int, str]] = field(default_factory=dict)
    last_frame: int = NEVER
    cadence: int = 0
    reset: PendingReset | None = None
    idle: bool = False
    heard: float | None = None  # Unix time
    # These come from the settings.
    lateness: int = 0
    reach: int = 0  # how far past `newest` a state may be
    fragmented_for: int = 0  # after the last fragment

    def advance(self, tick: int, vehicle: str, size: int, whole: bool) -> None:
        """Accepts a frame or a single state, and moves the watermark as far as the vote allows."""
        self.states, self.idle = self.states + size, False
        if tick > self.newest:
            self.newest = tick
        vote = self.vote
        if size == 1 and (self.fragmented or not whole):
            vote.add(vehicle, tick, self.reach)
        else:
            vote.add_frame(tick, size, self.lateness, self.reach)
        if vote.time - self.lateness > self.watermark + 1:
            self.watermark = vote.time - self.lateness - 1
        if whole:
            self._close_frames(tick, (size, vehicle))
        else:
            self.note_fragment(tick)

    def has_fragments(self, lookback: int) -> bool:
        """Says whether a step that is yet to be tested can depend on part of a frame."""
        return self.last_fragment != NEVER and self.tested_until <= self.last_fragment + lookback

    def note_fragment(self, tick: int) -> None:
        self.fragmented = True
        if tick > self.last_fragment:
            self.last_fragment = tick

    def _close_frames(self, tick: int, content: tuple[int, str]) -> None:
        """Completes a frame that comes at the usual interval, as none can belong before it."""
        if self.recent_frames.setdefault(tick, content) != content:
            self.note_fragment(tick)  # several sensors report on this road
            return
        if self.vote.time > self.last_fragment + self.fragmented_for:
            self.fragmented = False
        while (oldest := next(iter(self.recent_frames))) < min(
            tick, self.vote.time
        ) - self.lateness:
            del self.recent_frames[oldest]
        heappush(self.open_frames, tick)
        while self.open_frames:
            frame = self.open_frames[0]
            interval = frame - self.last_frame
            if frame > self.watermark and 2 * interval >= 3 * self.cadence:
                break
            heappop(self.open_frames)
            if interval > 0:
                if self.last_frame != NEVER:
                    # The shortest recent interval; it relaxes slowly after a freak one.
                    self.cadence = min(interval, self.cadence + self.cadence // 64 or interval)
                self.last_frame = frame
                if not self.fragmented:
                    self.watermark = max(self.watermark, frame)
