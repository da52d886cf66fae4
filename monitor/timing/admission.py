"""Rules on each run as it arrives: accepted on its road's clock, held, or dropped.

Every decision depends on the order of the messages alone, never on batches or the wall clock
(`fall_idle` apart), so a backlog and a recovery give what the live feed gave.
"""

from enum import IntEnum

from monitor.columns.states import TICKS_PER_SECOND, ticks
from monitor.settings import Settings
from monitor.timing.clock import Challenge, Clock, HeldFrame, Side

# Seconds of event time that a challenge must run to take over a road whose own has stopped,
_TAKEOVER_SECONDS = 4
# or this many, if it brings a single vehicle or under half the road's usual flow of states.
_THIN_TAKEOVER_SECONDS = 30
# While both run, the one with more vehicles wins after this many.
_CONTEST_SECONDS = 5
_MAX_HELD_RUNS = 500_000


class Fate(IntEnum):
    """All but the first two are drops, counted under their names."""

    ACCEPTED = 0
    HELD = 1
    LATE = 2
    DUPLICATE = 3
    CLOCK_AHEAD = 4
    TOO_MANY_ROADS = 5


# With the clock's serial number if accepted, a ticket if held, and otherwise 0.
Ruling = tuple[Fate, int]


class Clocks:
    """The clocks of one partition's roads."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.by_road: dict[str, Clock] = {}
        self.next_serial, self.next_ticket = 1, 1
        self.max_roads = settings.limits.roads
        # For the caller to collect:
        self.settled: dict[int, Ruling] = {}  # by ticket
        self.replaced: list[Clock] = []

    def admit(self, road: str, tick: int, vehicle: str, size: int, whole: bool) -> Ruling:
        """A held run's ticket turns up in `settled` once its challenge is decided."""
        clock = self.by_road.get(road)
        if clock is None:
            if len(self.by_road) >= self.max_roads:
                return Fate.TOO_MANY_ROADS, 0
            clock = self._start(road, tick, vehicle)
        if clock.watermark < tick <= clock.newest + clock.reach:
            clock.advance(tick, vehicle, size, whole)
            if clock.challenge:
                self._defended(clock, clock.challenge, tick, vehicle, size)
            return Fate.ACCEPTED, clock.serial
        if (
            whole
            and tick in clock.recent_frames
            and not (clock.challenge and clock.challenge.unanswered.states)
        ):
            if clock.recent_frames[tick] == (size, vehicle):
                return Fate.DUPLICATE, 0
            clock.piecemeal = True
        ticket = self.next_ticket
        self.next_ticket += 1
        self._challenged(clock, HeldFrame(ticket, tick, vehicle, size, whole))
        return Fate.HELD, ticket

    def fall_idle(self, road: str) -> Clock:
        """Nothing more is coming for now: decides any challenge, and closes what there is."""
        while challenge := (clock := self.by_road[road]).challenge:
            unanswered = challenge.frames[challenge.unanswered_from :]
            if unanswered and unanswered[0].tick > clock.newest:
                credible = challenge.unanswered.several or not challenge.defenders.states
            else:
                far = bool(unanswered) and unanswered[0].tick < clock.watermark - clock.reach
                ran = len({run.tick for run in unanswered}) > 1 and (
                    far or len(challenge.unanswered.seconds) > 2
                )
                credible = challenge.unanswered.several and ran
            if credible:
                self._replace(clock, challenge, challenge.unanswered_from)
            else:
                self._dismiss(clock, challenge.frames)
        clock.watermark, clock.idle = max(clock.watermark, clock.newest), True
        return clock

    def resume(self, clocks: list[Clock], next_serial: int, next_ticket: int) -> None:
        self.by_road = {clock.road: self._configured(clock) for clock in clocks}
        self.next_serial, self.next_ticket = next_serial, next_ticket

    def _start(self, road: str, tick: int, vehicle: str, epoch: int = 0) -> Clock:
        clock = Clock(self.next_serial, road, tick, tick, tick, vehicle, epoch)
        self.by_road[road] = self._configured(clock)
        clock.watermark = tick - clock.reach
        self.next_serial += 1
        return clock

    def _configured(self, clock: Clock) -> Clock:
        own = self._settings.for_road(clock.road)
        clock.lateness = ticks(own.lateness)
        clock.reach = ticks(self._settings.max_silence) + clock.lateness
        clock.piecemeal |= not own.whole_frames or own.step is not None
        return clock

    def _defended(
        self, clock: Clock, challenge: Challenge, tick: int, vehicle: str, size: int
    ) -> None:
        challenge.defenders.add(tick, vehicle, size)
        if challenge.unanswered.states:
            challenge.unanswered_from, challenge.unanswered = len(challenge.frames), Side()
        if challenge.nearest_ahead <= tick + clock.lateness:
            # They only overtook the first states after a silence.
            caught_up = [run for run in challenge.frames if 0 <= run.tick - tick <= clock.reach]
            self._dismiss(clock, list(set(challenge.frames) - set(caught_up)))
            self._readmit(clock.road, caught_up)
        elif len(challenge.defenders.seconds) >= _CONTEST_SECONDS:
            if challenge.has_majority():
                clock.outrun_before = True
                self._replace(clock, challenge, 0)
            else:
                self._dismiss(clock, challenge.frames)

    def _challenged(self, clock: Clock, run: HeldFrame) -> None:
        challenge = clock.challenge = clock.challenge or Challenge()
        challenge.frames.append(run)
        challenge.challengers.add(run.tick, run.vehicle, run.size)
        challenge.unanswered.add(run.tick, run.vehicle, run.size)
        if run.tick > clock.newest:
            challenge.nearest_ahead = min(challenge.nearest_ahead, run.tick)
        seconds = len(challenge.unanswered.seconds)
        usual_flow = clock.states / ((clock.newest - clock.began) / TICKS_PER_SECOND + 1)
        substantial = (
            challenge.unanswered.several and 2 * challenge.unanswered.states >= usual_flow * seconds
        )
        if seconds >= (_TAKEOVER_SECONDS if substantial else _THIN_TAKEOVER_SECONDS):
            self._replace(clock, challenge, challenge.unanswered_from)
        elif len(challenge.frames) > _MAX_HELD_RUNS:
            if challenge.unanswered_from:
                self._dismiss(clock, challenge.frames)
            else:
                self._replace(clock, challenge, 0)

    def _replace(self, clock: Clock, challenge: Challenge, start: int) -> None:
        """Starts a new clock at `challenge.runs[start]`; earlier runs near it join it."""
        first, earlier = challenge.frames[start], challenge.frames[:start]
        self._dismiss(clock, [r for r in earlier if abs(r.tick - first.tick) > clock.lateness])
        self.replaced.append(clock)
        epoch = clock.epoch + (first.tick <= clock.newest)
        self._start(
            clock.road, first.tick, first.vehicle, epoch
        ).outrun_before = clock.outrun_before
        self._readmit(
            clock.road, [run for run in challenge.frames if run.ticket not in self.settled]
        )

    def _readmit(self, road: str, frames: list[HeldFrame]) -> None:
        for run in frames:
            self.settled[run.ticket] = self.admit(road, *run[1:])

    def _dismiss(self, clock: Clock, frames: list[HeldFrame]) -> None:
        clock.challenge = None
        for run in frames:
            fate = Fate.LATE if run.tick <= clock.watermark else Fate.CLOCK_AHEAD
            self.settled[run.ticket] = fate, 0
