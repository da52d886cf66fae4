"""What the pipeline hands to its outputs."""

from dataclasses import dataclass, field

from monitor.columns.counts import Counts
from monitor.pipeline.pair_events import PairEvents
from monitor.pipeline.published import Episode
from monitor.pipeline.tested import Tested
from monitor.pipeline.trust import Trust


@dataclass
class Result(Counts):
    """This is everything that one call to the pipeline settled."""

    tested: Tested | None = None
    episodes: list[Episode] = field(default_factory=list)  # each one's `open` before its `closed`
    alarms: list[PairEvents] = field(default_factory=list)  # those that are over; only in a replay
    trust: list[tuple[str, Trust]] = field(default_factory=list)  # new verdicts, with their roads
    wants_open_messages: bool = True
