"""Whose clock is right: a road's time is the latest that most of its vehicles have reached."""

from dataclasses import dataclass, field

from monitor.columns.states import TICKS_PER_SECOND, ticks
from monitor.columns.tracks import INTERVAL_DECAY, LEAST_PATIENCE, MISSED_REPORTS

NEVER, FOREVER = -(2**61), 2**61
# Whoever sends a road's frames votes under this name, once for each vehicle in a frame.
FRAME_SENDER = ""

_LEAST_PATIENCE = ticks(LEAST_PATIENCE)
_COUNTS_PER_ROUND = 6  # so that counting costs the same for each state, however many vehicles vote


@dataclass
class Vote:
    """Only the order of the reports decides. The fields are part of the recovery format."""

    time: int = NEVER
    # By vehicle: its latest tick, `elapsed` when that was heard, and its usual interval or 0.
    voters: dict[str, tuple[int, int, int]] = field(default_factory=dict)
    # This is measured between each vehicle's own reports, which a wrong clock does not distort.
    elapsed: int = 0
    in_company_at: int = 0  # `elapsed` when there was last more than one voter
    until_count: int = 0
    frame_size: int = 0
    frame_time: int = NEVER
    leap: int = NEVER  # the first of the latest frames that are far ahead of `frame_time`

    def add(self, vehicle: str, tick: int, reach: int) -> None:
        """Takes one report. A vehicle that is alone for `reach` ticks is believed."""
        if known := self.voters.get(vehicle):
            before, heard, usual = known
            interval = abs(tick - before)
            if tick > before:  # a clock that jumps must not make all the others overdue
                passed = min(interval, 2 * usual or TICKS_PER_SECOND)
                self.elapsed = max(self.elapsed, heard + passed)
            usual = max(interval, int(INTERVAL_DECAY * usual))
            self.voters[vehicle] = tick, self.elapsed, usual
        else:
            self.voters[vehicle] = tick, self.elapsed, 0
        self.until_count -= 1
        if self.until_count <= 0:
            self._count(reach)

    def add_frame(self, tick: int, size: int, lateness: int, reach: int) -> None:
        """Takes a frame. It is one sender's word, so a leap counts once frames go on from it."""
        allowed, self.frame_size = lateness // 2, size
        if tick > self.frame_time + allowed:
            if self.leap == NEVER or tick < self.leap:
                self.leap = tick
            if tick - self.leap <= allowed:
                return
            if tick - self.leap > 2 * allowed:  # this frame is a leap of its own
                tick, self.leap = self.leap, tick
            else:
                self.leap = NEVER
        else:
            self.leap = NEVER
        self.frame_time = max(self.frame_time, tick)
        self.add(FRAME_SENDER, self.frame_time, reach)

    def is_outnumbered_by(self, vehicles: set[str]) -> bool:
        """Says whether these vehicles are more than the voters who are not among them."""
        if 2 * len(vehicles) <= len(self.voters):
            return False
        others = self.voters.keys() - vehicles - {FRAME_SENDER}
        return len(vehicles) > len(others) + self._frame_votes

    @property
    def _frame_votes(self) -> int:
        return self.frame_size if FRAME_SENDER in self.voters or self.leap != NEVER else 0

    def _count(self, reach: int) -> None:
        now, voters = self.elapsed, self.voters
        self.voters = voters = {
            name: voter
            for name, voter in voters.items()
            if now - voter[1] <= _LEAST_PATIENCE
            or now - voter[1] <= MISSED_REPORTS * (voter[2] or TICKS_PER_SECOND)
        }
        self.until_count = len(voters) // _COUNTS_PER_ROUND + 1
        if len(voters) > 1:
            times = [voter[0] for voter in voters.values()]
            if FRAME_SENDER in voters:
                times += [self.frame_time] * (min(self.frame_size, len(voters)) - 1)
            times.sort()
            self.time, self.in_company_at = times[(len(times) - 1) // 2], now
            return
        ((name, (tick, _, usual)),) = voters.items()
        goes_on = tick - self.time <= 1.5 * usual
        if name == FRAME_SENDER or goes_on or now - self.in_company_at > reach:
            self.time = tick
