"""One road's clock, and a challenge to it. docs/architecture.md draws the model.

The dataclasses are part of the recovery format: a new field needs a default.
"""

from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import NamedTuple

from monitor.columns.states import TICKS_PER_SECOND

NEVER, FOREVER = -(2**61), 2**61
# On a road that was outrun before, all who are far ahead count as this one, and so cannot agree.
_FAR_AHEAD = "\0"


class HeldFrame(NamedTuple):
    """A frame, or one vehicle's state, whose fate is open."""

    ticket: int
    tick: int
    vehicle: str  # the first one
    size: int
    whole: bool


@dataclass
class Side:
    """Who has been heard on one side of a challenge, and in which seconds."""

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
class Challenge:
    """Runs off the road's clock, held until it is clear whether they or the clock are wrong.

    The challengers sent them; the defenders have kept to the clock meanwhile.
    """

    frames: list[HeldFrame] = field(default_factory=list)
    challengers: Side = field(default_factory=Side)
    defenders: Side = field(default_factory=Side)
    # The runs since a defender was last heard.
    unanswered_from: int = 0
    unanswered: Side = field(default_factory=Side)
    nearest_ahead: int = FOREVER

    def has_majority(self) -> bool:
        # A vehicle heard on both sides is merely late at times, and frames vary in size.
        challengers = (
            len(self.challengers.vehicles - self.defenders.vehicles)
            + self.challengers.largest_frame
        )
        defenders = len(self.defenders.vehicles) + 2 * self.defenders.largest_frame
        return len(self.challengers.seconds) >= 3 and challengers > defenders


@dataclass
class Clock:
    """One unbroken stretch of a road's time. It accepts runs from its watermark to its reach."""

    serial: int
    road: str
    began: int
    newest: int
    alone_since: int  # `newest` when a vehicle other than the front runner was last heard
    front_runner: str  # the vehicle that set `newest`
    epoch: int = 0
    lateness: int = 0
    reach: int = 0  # how far past `newest` a state may be
    watermark: int = NEVER  # no state at or before this is accepted any more
    piecemeal: bool = False  # its steps come in pieces, so only waiting shows that one is complete
    tested_until: int = NEVER  # steps up to here have been tested
    states: int = 0
    open_frames: list[int] = field(default_factory=list)
    recent_frames: dict[int, tuple[int, str]] = field(default_factory=dict)
    last_frame: int = NEVER
    cadence: int = 0
    challenge: Challenge | None = None
    idle: bool = False
    outrun_before: bool = False  # a few fast clocks have outrun this road before

    def advance(self, tick: int, vehicle: str, size: int, whole: bool) -> None:
        """Time moves on when two vehicles agree that it has, so that one bad clock cannot."""
        self.states += size
        if self.outrun_before and size == 1:
            ahead = tick - max(self.watermark + self.lateness, self.began)
            vehicle = _FAR_AHEAD if ahead > max(self.lateness, TICKS_PER_SECOND) else vehicle
        if size > 1:
            agreed = tick
            if tick >= self.newest:
                self.newest, self.front_runner = tick, ""
        elif vehicle == self.front_runner:
            self.newest = max(self.newest, tick)
            agreed = tick if self.newest - self.alone_since > self.reach else NEVER
        elif tick > self.newest:
            agreed = self.newest
            self.newest, self.front_runner, self.alone_since = tick, vehicle, tick
        else:
            agreed, self.alone_since = tick, self.newest
        if agreed - self.lateness > self.watermark + 1:
            self.watermark = agreed - self.lateness - 1
        if not whole:
            self.piecemeal = True
        elif not self.piecemeal:
            self._close_frames(tick, (size, vehicle))

    def _close_frames(self, tick: int, content: tuple[int, str]) -> None:
        """A frame that comes on its road's beat need not wait: none can belong before it."""
        if self.recent_frames.setdefault(tick, content) != content:
            self.piecemeal = True  # several sensors report on this road
            return
        while (oldest := next(iter(self.recent_frames))) < tick - self.lateness:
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
                self.last_frame, self.watermark = frame, max(self.watermark, frame)
