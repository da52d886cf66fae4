"""The incidents of a recording."""

from collections.abc import Collection, Iterable, Iterator

from monitor.incidents.tracker import IncidentTracker
from monitor.pipeline.results import Result
from monitor.settings import Settings


def with_incidents(
    results: Iterable[Result], settings: Settings, untrusted: Collection[str] = ()
) -> Iterator[Result]:
    """Adds the incident messages to each result of `offline.run`.

    `untrusted` are the roads that were found unsound as a whole, when they were read.
    """
    tracker = IncidentTracker(settings)
    for result in results:
        messages = tracker.forget(result.forgotten_clocks)
        if result.paired:
            messages += tracker.advance(result.paired)
        messages += tracker.end(result.silent_clocks)
        result.incidents = [message for message in messages if message.road not in untrusted]
        result.paired = None  # it is large, and an output may keep the result
        yield result
