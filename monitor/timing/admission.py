"""Rules on each frame or single state as it arrives: it is accepted, held or dropped.

The record and the alarms follow these same rules, and differ in whether they can wait. Every
decision depends on the order of the messages alone, never on batches or the wall clock
(`fall_idle` apart), so a backlog and a recovery give what the live feed gave.
"""

from collections.abc import Collection
from enum import IntEnum

from monitor.columns.states import TICKS_PER_SECOND, ticks
from monitor.settings import Settings
from monitor.timing.clock import Clock, HeldFrame, PendingReset, Sources
from monitor.timing.staggering import margins
from monitor.timing.vote import FOREVER

# A road that has been silent for this many seconds is forgotten, and then starts afresh.
FORGET_AFTER = 24 * 3600.0
# Seconds of event time that held frames must span to reset a clock that has stopped,
_RESET_SECONDS = 4
# or this many, if they bring a single vehicle or under half the road's usual flow of states.
_THIN_RESET_SECONDS = 30
# While both clocks run, the one with more vehicles is chosen after this many.
_MAJORITY_SECONDS = 5
_MAX_HELD_FRAMES = 500_000


class Admission(IntEnum):
    """All but the first two are drops, which are counted under their names."""

    ACCEPTED = 0
    HELD = 1
    LATE = 2
    DUPLICATE = 3
    CLOCK_AHEAD = 4
    TOO_MANY_ROADS = 5


# With the clock's serial number if accepted, a ticket if held, and otherwise 0.
Ruling = tuple[Admission, int]


class Clocks:
    """These are the clocks of one partition's roads."""

    def __init__(self, settings: Settings, *, waits: bool = True) -> None:
        """Unless it `waits`, a clock is reset as soon as most vehicles are off it."""
        self._settings, self._waits = settings, waits
        self.by_road: dict[str, Clock] = {}
        self.next_serial, self.next_ticket = 1, 1
        self.max_roads = settings.limits.roads
        # For the caller to collect:
        self.settled: dict[int, Ruling] = {}  # by ticket
        self.changed: list[str] = []  # roads whose clock has restarted or leapt
        self.ended: list[Clock] = []  # those that a restart has replaced

    def admit(self, road: str, tick: int, vehicle: str, size: int, whole: bool) -> Ruling:
        """Rules on one frame. If it is held, its ticket turns up in `settled` later."""
        clock = self.by_road.get(road)
        if clock is None:
            if len(self.by_road) >= self.max_roads:
                return Admission.TOO_MANY_ROADS, 0
            clock = self._start(Clock(self._new_serial(), road, tick, tick))
        if clock.watermark < tick <= clock.newest + clock.reach:
            clock.advance(tick, vehicle, size, whole)
            if clock.reset:
                self._heard_on_time(clock, clock.reset, tick, vehicle, size)
            return Admission.ACCEPTED, clock.serial
        if tick in clock.recent_frames and not (clock.reset and clock.reset.latest.states):
            if whole and clock.recent_frames[tick] == (size, vehicle):
                return Admission.DUPLICATE, 0
            clock.note_fragment(tick)
        elif not whole and 0 <= clock.watermark - tick < clock.lateness and not clock.fragmented:
            clock.note_fragment(tick)  # or all that it sends would come just after its frame
        ticket = self.next_ticket
        self.next_ticket += 1
        self._hold(clock, HeldFrame(ticket, tick, vehicle, size, whole))
        return Admission.HELD, ticket

    def lack_of_room(self, roads: Collection[str]) -> int:
        """Returns how many roads would have to be forgotten for all of these to be admitted."""
        if len(self.by_road) + len(roads) <= self.max_roads:
            return 0
        new = sum(road not in self.by_road for road in roads)
        return max(min(len(self.by_road) + new - self.max_roads, new), 0)

    def latest_ruling(self, ticket: int) -> Ruling:
        """Returns what has become of a held frame, which may be held again on a new clock."""
        ruling = Admission.HELD, ticket
        while ruling[0] == Admission.HELD and ruling[1] in self.settled:
            ruling = self.settled[ruling[1]]
        return ruling

    def fall_idle(self, road: str) -> Clock:
        """Rules on all that is held and completes every step, as nothing more is coming for now."""
        while reset := (clock := self.by_road[road]).reset:
            latest = reset.frames[reset.latest_from :]
            if latest and latest[0].tick > clock.newest:
                credible = reset.latest.several or not reset.on_time.states
            else:
                far = bool(latest) and latest[0].tick < clock.watermark - clock.reach
                ran = len({frame.tick for frame in latest}) > 1 and (
                    far or len(reset.latest.seconds) > 2
                )
                credible = reset.latest.several and ran
            if credible or (reset.on_time.states and reset.has_majority()):
                self._reset(clock, reset, reset.start)
            else:
                self._drop(clock, reset.frames)
        clock.watermark, clock.idle = max(clock.watermark, clock.newest), True
        return clock

    def resume(self, clocks: list[Clock], next_serial: int, next_ticket: int) -> None:
        self.by_road = {clock.road: self._configured(clock) for clock in clocks}
        self.next_serial, self.next_ticket = next_serial, next_ticket

    def _new_serial(self) -> int:
        self.next_serial += 1
        return self.next_serial - 1

    def _start(self, clock: Clock) -> Clock:
        self.by_road[clock.road] = self._configured(clock)
        clock.watermark = max(clock.watermark, clock.began - clock.reach)
        return clock

    def _configured(self, clock: Clock) -> Clock:
        own = self._settings.for_road(clock.road)
        clock.lateness = ticks(own.lateness)
        clock.reach = ticks(self._settings.max_silence) + clock.lateness
        clock.fragmented_for = margins(self._settings)[0] + clock.lateness
        if not own.whole_frames or (self._waits and own.step is not None):
            clock.note_fragment(FOREVER)
        elif clock.last_fragment == FOREVER:  # the settings have changed since the checkpoint
            clock.last_fragment = clock.newest
        return clock

    def _heard_on_time(
        self, clock: Clock, reset: PendingReset, tick: int, vehicle: str, size: int
    ) -> None:
        reset.on_time.add(tick, vehicle, size)
        if reset.latest.states:
            reset.latest_from, reset.latest = len(reset.frames), Sources()
        if reset.nearest_ahead <= tick + clock.lateness:
            # They only overtook the first states after a silence.
            caught_up = [frame for frame in reset.frames if 0 <= frame.tick - tick <= clock.reach]
            self._drop(clock, list(set(reset.frames) - set(caught_up)))
            self._readmit(clock.road, caught_up)
        elif len(reset.on_time.seconds) >= _MAJORITY_SECONDS:
            if reset.has_majority():
                self._reset(clock, reset, 0)
            else:
                self._drop(clock, reset.frames)

    def _hold(self, clock: Clock, frame: HeldFrame) -> None:
        reset = clock.reset = clock.reset or PendingReset()
        newcomer = frame.vehicle not in reset.off_time.vehicles
        reset.frames.append(frame)
        reset.off_time.add(frame.tick, frame.vehicle, frame.size)
        reset.latest.add(frame.tick, frame.vehicle, frame.size)
        if frame.tick > clock.newest:
            reset.nearest_ahead = min(reset.nearest_ahead, frame.tick)
        seconds = len(reset.latest.seconds)
        usual_flow = clock.states / ((clock.newest - clock.began) / TICKS_PER_SECOND + 1)
        substantial = reset.latest.several and 2 * reset.latest.states >= usual_flow * seconds
        if not self._waits and _is_outvoted(clock, reset, newcomer):
            self._reset(clock, reset, len(reset.frames) - 1)
        elif seconds >= (_RESET_SECONDS if substantial else _THIN_RESET_SECONDS):
            self._reset(clock, reset, reset.start)
        elif len(reset.frames) > _MAX_HELD_FRAMES:
            if reset.latest_from:
                self._drop(clock, reset.frames)
            else:
                self._reset(clock, reset, 0)

    def _reset(self, clock: Clock, reset: PendingReset, start: int) -> None:
        """Sets the road's clock to `reset.frames[start]`. Earlier frames near that one join it.

        After a leap forward, such as a quiet spell, the road keeps its serial number, and with it
        what has been learned of its site. After a restart it begins afresh.
        """
        start = _first_of_the_majority(reset.frames, start, clock.reach)
        first, earlier = reset.frames[start], reset.frames[:start]
        self._drop(clock, [f for f in earlier if abs(f.tick - first.tick) > clock.lateness])
        self.changed.append(clock.road)
        new = Clock(clock.serial, clock.road, first.tick, first.tick, clock.epoch)
        if 0 < first.tick - clock.newest <= ticks(FORGET_AFTER):
            new.watermark, new.tested_until = clock.watermark, clock.tested_until
            new.last_fragment = clock.last_fragment
        else:
            new.serial, new.epoch = self._new_serial(), clock.epoch + (first.tick <= clock.newest)
            self.ended.append(clock)
        new.heard = clock.heard
        self._start(new)
        self._readmit(clock.road, [f for f in reset.frames if f.ticket not in self.settled])

    def _readmit(self, road: str, frames: list[HeldFrame]) -> None:
        for frame in frames:
            self.settled[frame.ticket] = self.admit(road, *frame[1:])

    def _drop(self, clock: Clock, frames: list[HeldFrame]) -> None:
        clock.reset = None
        for frame in frames:
            self.settled[frame.ticket] = reason_to_drop(clock, frame.tick), 0


def reason_to_drop(clock: Clock, tick: int) -> Admission:
    return Admission.LATE if tick <= clock.watermark else Admission.CLOCK_AHEAD


def _first_of_the_majority(frames: list[HeldFrame], start: int, reach: int) -> int:
    """Passes over the frames at `start` that are far ahead of those that came after them."""
    first_ticks = {frame.vehicle: frame.tick for frame in reversed(frames[start:])}
    usual = sorted(first_ticks.values())[len(first_ticks) // 2]
    return next(n for n in range(start, len(frames)) if frames[n].tick <= usual + reach)


def _is_outvoted(clock: Clock, reset: PendingReset, newcomer: bool) -> bool:
    """Says whether the frames that are held have the majority now, without waiting to be sure."""
    *earlier, frame = reset.frames[max(reset.latest_from, len(reset.frames) - 2) :]
    if clock.idle:  # nobody is left to vote for the clock
        return True
    if frame.size > 1 or (frame.whole and not clock.fragmented):
        far = not 0 <= clock.watermark - frame.tick <= clock.lateness
        return far and any(0 < frame.tick - before.tick <= clock.reach for before in earlier)
    if newcomer and clock.vote.is_outnumbered_by(reset.off_time.vehicles - reset.on_time.vehicles):
        return True
    return reset.latest.several and clock.vote.is_outnumbered_by(reset.latest.vehicles)
