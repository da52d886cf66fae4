"""What the pipeline hands to its outputs."""

from dataclasses import dataclass, field

from monitor.columns.counts import Counts
from monitor.conditions.condition import Condition
from monitor.pipeline.pair_events import PairEvents
from monitor.pipeline.pairing import Paired
from monitor.pipeline.published import Episode, Incident
from monitor.pipeline.tested import Tested
from monitor.pipeline.trust import Trust
from monitor.tracking.noise import Noise


@dataclass
class Result(Counts):
    """This is everything that one call to the pipeline settled."""

    tested: Tested | None = None
    episodes: list[Episode] = field(default_factory=list)  # each one's `open` before its `closed`
    alarms: list[PairEvents] = field(default_factory=list)  # those that are over; only in a replay
    trust: list[tuple[str, Trust]] = field(default_factory=list)  # new verdicts, with their roads
    noise: list[tuple[str, Noise]] = field(default_factory=list)  # the same
    conditions: list[Condition] = field(default_factory=list)  # the new ones, as they will apply
    # Those that cannot be used: the message's number, the reason, and the cause in words.
    bad_conditions: list[tuple[int, str, str]] = field(default_factory=list)
    wants_open_messages: bool = True
    # Only in a replay: its incident messages, and what `incidents.replayed` makes them from.
    incidents: list[Incident] = field(default_factory=list)
    paired: Paired | None = None
    forgotten_clocks: list[int] = field(default_factory=list)  # before these steps
    silent_clocks: list[int] = field(default_factory=list)  # after them
