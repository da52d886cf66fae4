"""The live view on a terminal, or as plain lines when the output is a file or a pipe."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from monitor.alarms.status import StatusUpdate
from monitor.outputs.explain import explain
from monitor.outputs.live.alarms import RECENT, AlarmOverview, ShownAlarm
from monitor.outputs.live.pictures import head_count
from monitor.outputs.live.view import LiveView
from monitor.outputs.metrics.registry import RoadStatus
from monitor.outputs.words import percent, printable
from monitor.pipeline.published import Episode
from monitor.pipeline.results import Result

_SHOWN_ROADS, _SHOWN_EPISODES, _SHOWN_ALARMS = 10, 4, 3
_COLUMNS = ("Vehicles", "km/h", "Pairs", "Flagged", "Overlaps", "Open", "Recent rate", "Untested")


@contextmanager
def terminal_view(live: LiveView, url: str) -> Iterator[Callable[[Result], None]]:
    """Yields the function that takes each result."""
    console = Console(highlight=False)
    if console.is_terminal:
        heading = f"Live page {url}   Metrics /metrics   Ctrl-C stops"
        with Live(console=console, get_renderable=lambda: _screen(live, heading, console.height)):
            yield lambda result: None
        return

    def print_opened(result: Result) -> None:
        for episode in result.episodes:
            if episode.status == "open":
                print(_line(episode), flush=True)

    def print_raised(update: StatusUpdate) -> None:
        delays = iter(update.delays)
        for alarm in update.alarms:
            if alarm.status == "raised":
                print(_alarm_line(ShownAlarm(alarm, next(delays, None))), flush=True)

    print(f"Live page {url}   Metrics {url}metrics   Ctrl-C stops", flush=True)
    if live.store.condition == "off":
        print(live.alarms.overview(None, 0).trouble, flush=True)
    live.store.listeners.append(print_raised)
    yield print_opened
    Console(highlight=False, width=200).print(_table(live, live.alarms.overview(None, 0)))


def _screen(live: LiveView, heading: str, height: int) -> Group:
    """Alarms come before episodes, since a short terminal cuts off the end."""
    overview = live.alarms.overview(None, _SHOWN_ALARMS if height >= 32 else 2)
    alarms = [
        Text(_alarm_line(told), "bold red" if told.cleared_ago is None else "")
        for told in overview.alarms
    ]
    episodes = [Text(_line(episode)) for episode in live.episodes(most=_SHOWN_EPISODES)]
    latest = Text("Latest episodes" if episodes else "No episode yet", "bold")
    table = _table(live, overview)
    return Group(Text(heading, "bold"), table, _alarm_heading(overview), *alarms, latest, *episodes)


def _alarm_heading(overview: AlarmOverview) -> Text:
    if overview.trouble and not overview.alarms:
        return Text(overview.trouble, "bold black on yellow")
    counts = f"{overview.standing.total():,} standing, {overview.cleared.total():,} cleared"
    delay = "" if overview.delay is None else f"; median delay {_milliseconds(overview.delay)}"
    heading = Text(f"Alarms: {counts} in the last {RECENT:.0f} s{delay}", "bold")
    return (
        heading.append(f"\n{overview.trouble}", "black on yellow") if overview.trouble else heading
    )


def _table(live: LiveView, overview: AlarmOverview) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    table.add_column("Road", max_width=40)
    for name in _COLUMNS:
        table.add_column(name, justify="right", no_wrap=True)
    roads = live.roads()
    shown = sorted(roads, key=lambda road: not overview.standing[road.name])[:_SHOWN_ROADS]
    for road in sorted(shown, key=lambda road: road.name):
        present = live.present(road.name)
        now = head_count(present[1]) if present else vars(road)
        alarmed = overview.standing[road.name]
        table.add_row(
            Text(printable(road.name), no_wrap=True, overflow="ellipsis"),
            f"{now['vehicles']:,}",
            "-" if math.isnan(now["mean_speed"]) else f"{now['mean_speed'] * 3.6:.0f}",
            *(f"{count:,}" for count in (road.pairs, road.non_manageable, road.overlaps)),
            f"{road.open_episodes}",
            "untrusted" if road.positions_contradict_speeds else percent(road.rate),
            _not_tested(road),
            style="bold red" if alarmed else "bold yellow" if road.open_episodes else None,
        )
    if len(roads) > _SHOWN_ROADS:
        table.caption = f"and {len(roads) - _SHOWN_ROADS:,} more roads"
    return table


def _not_tested(road: RoadStatus) -> str:
    if road.uncertain_share is None or road.untested_share is None:
        return "-"
    return percent(road.uncertain_share + road.untested_share)


def _line(episode: Episode) -> str:
    suspect = " (suspect)" if episode.suspect else ""
    return printable(f"{episode.start:.1f} s, {episode.road}{suspect}: {explain(episode)}")


def _alarm_line(told: ShownAlarm) -> str:
    alarm, state = told.alarm, "ALARM"
    if told.cleared_ago is not None:
        state = f"cleared {told.cleared_ago:.0f} s ago"
    if told.delay is not None:
        state += f", delay {_milliseconds(told.delay)}"
    return printable(f"{alarm.start:.1f} s, {alarm.road}: {state}. {alarm.explanation}")


def _milliseconds(seconds: float) -> str:
    return f"{max(seconds * 1000, 1):,.0f} ms"
