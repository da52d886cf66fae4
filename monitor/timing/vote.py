"""Whose clock is right: a road's time is the latest that most of its vehicles have reached."""

from dataclasses import dataclass, field

from monitor.columns.states import TICKS_PER_SECOND, ticks
from monitor.columns.tracks import INTERVAL_DECAY, LEAST_PATIENCE, MISSED_REPORTS

NEVER, FOREVER = -(2**61), 2**61
# Whoever sends a road's frames votes under this name, for all the vehicles in a frame.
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
    latest_frame: int = NEVER
    leap: int = NEVER  # the first of the latest frames that are far ahead of the road's time

    @property
    def best_guess(self) -> int:
        """Until anything is confirmed, this is the time of the latest frame."""
        return self.latest_frame if self.time == NEVER else self.time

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
        self.frame_size, self.latest_frame = size, tick
        confirmed, _, usual = self.voters.get(FRAME_SENDER, (NEVER, 0, 0))
        allowed = max(lateness // 2, min(usual + usual // 2, lateness))
        if tick > max(confirmed, self.time) + allowed:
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
        self.until_count = 0
        self.add(FRAME_SENDER, max(confirmed, tick), reach)

    def is_outnumbered_by(self, vehicles: set[str]) -> bool:
        """Says whether these vehicles are more than the voters who are not among them."""
        if 2 * len(vehicles) <= len(self.voters):
            return False
        others = self.voters.keys() - vehicles - {FRAME_SENDER}
        sends_frames = FRAME_SENDER in self.voters or self.time < self.leap
        return len(vehicles) > len(others) + self.frame_size * sends_frames

    def _count(self, reach: int) -> None:
        now, voters = self.elapsed, self.voters
        if len(voters) == 1 and FRAME_SENDER in voters:  # as below, but it is the usual case
            self.time, self.until_count = voters[FRAME_SENDER][0], 1
            return
        self.voters = voters = {
            name: voter
            for name, voter in voters.items()
            if now - voter[1] <= _LEAST_PATIENCE
            or now - voter[1] <= MISSED_REPORTS * (voter[2] or TICKS_PER_SECOND)
        }
        self.until_count = len(voters) // _COUNTS_PER_ROUND + 1
        times = sorted([voter[0] for name, voter in voters.items() if name != FRAME_SENDER])
        if len(voters) > 1:
            self.in_company_at = now
        # The same vehicles may come in frames and singly by turns. So the later of the two counts,
        # unless the other has over twice as many vehicles.
        agreed, frames = [], self.frame_size if FRAME_SENDER in voters else 0
        if len(times) > 1 and 2 * len(times) >= frames:
            agreed.append(times[(len(times) - 1) // 2])
        if frames and 2 * frames >= len(times):
            agreed.append(voters[FRAME_SENDER][0])
        if agreed:
            self.time = max(agreed)
        elif len(voters) == 1:
            ((tick, _, usual),) = voters.values()
            if tick - self.time <= usual + usual // 2 or now - self.in_company_at > reach:
                self.time = tick
