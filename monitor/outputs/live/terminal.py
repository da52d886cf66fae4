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
from monitor.outputs.live.incidents import IncidentOverview
from monitor.outputs.live.pictures import head_count
from monitor.outputs.live.view import LiveView
from monitor.outputs.metrics.registry import RoadStatus
from monitor.outputs.words import counted, percent, printable
from monitor.pipeline.published import Episode, Incident
from monitor.pipeline.results import Result

_SHOWN_ROADS, _SHOWN_EPISODES, _SHOWN_ALARMS, _SHOWN_INCIDENTS = 10, 2, 3, 3
_COLUMNS = ("Vehicles", "km/h", "Pairs", "Flagged", "Overlaps", "Open", "Recent rate", "Untested")


@contextmanager
def terminal_view(
    live: LiveView, url: str, list_alarms: bool = False
) -> Iterator[Callable[[Result], None]]:
    """Yields the function that takes each result."""
    console = Console(highlight=False)
    if console.is_terminal:
        heading = f"Live page {url}   Metrics /metrics   Ctrl-C stops"
        with Live(console=console, get_renderable=lambda: _screen(live, heading, list_alarms)):
            yield lambda result: None
        return
    feed, alarms = "", 0

    def print_opened(result: Result) -> None:
        nonlocal feed
        if result.tested and (now := _feed(live, live.incidents(0)).plain) != feed:
            print(feed := now, flush=True)
        for episode in result.episodes:
            if episode.status == "open":
                print(_line(episode), flush=True)

    def print_news(update: StatusUpdate) -> None:
        nonlocal alarms
        alarms, delays = alarms + len(update.delays), iter(update.delays)
        for alarm in update.alarms if list_alarms else ():
            if alarm.status == "raised":
                print(_alarm_line(ShownAlarm(alarm, next(delays, None))), flush=True)
        for incident in update.incidents:
            if incident.crash or incident.status == "closed" or incident.time == incident.start:
                print(_incident_line(incident), flush=True)

    print(f"Live page {url}   Metrics {url}metrics   Ctrl-C stops", flush=True)
    live.store.listeners.append(print_news)
    yield print_opened
    overview = live.alarms.overview(None, 0)
    Console(highlight=False, width=200).print(_table(live, overview))
    if live.store.condition != "off":
        hint = "" if list_alarms else " --list-alarms shows each."
        print(f"{counted(alarms, 'alarm')} raised.{hint}")


def _screen(live: LiveView, heading: str, list_alarms: bool) -> Group:
    """The most pressing comes first, since a short terminal cuts off the end."""
    incidents = live.incidents(_SHOWN_INCIDENTS)
    now = [e.incident for e in incidents.latest if e.incident.status == "open"]
    lately = [e.incident for e in incidents.latest if e.incident.status == "closed"]
    nothing = "none seen" if incidents.trouble else "no incident"
    overview = live.alarms.overview(None, _SHOWN_ALARMS * list_alarms)
    alarms = [
        Text(_alarm_line(told), "red" if told.cleared_ago is None else "")
        for told in overview.alarms
    ]
    episodes = [Text(_line(episode)) for episode in live.episodes(most=_SHOWN_EPISODES)]
    return Group(
        Text(heading, "bold"),
        _feed(live, incidents),
        Text(f"Open now: {counted(incidents.open, 'incident') if now else nothing}", "bold"),
        *(Text(_incident_line(incident), "bold red") for incident in now),
        Text("Lately" if lately else f"Lately: {nothing}", "bold"),
        *(Text(_incident_line(incident)) for incident in lately),
        _table(live, overview),
        _alarm_heading(overview),
        *alarms,
        Text("Latest episodes" if episodes else "No episode yet", "bold"),
        *episodes,
    )


def _feed(live: LiveView, incidents: IncidentOverview) -> Text:
    if incidents.trouble:
        return Text(printable(incidents.trouble), "bold black on yellow")
    return Text(f"Data arrives from {counted(len(live.roads()), 'road')}, and looks sound.")


def _incident_line(incident: Incident) -> str:
    state = "INCIDENT" if incident.time == incident.start else "INCIDENT got worse"
    state = state if incident.status == "open" else "incident closed"
    return printable(f"{incident.time:.1f} s, {state}: {incident.explanation}")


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
    troubled = {incident.road for incident in live.store.incidents.open()}
    shown = sorted(roads, key=lambda r: (r.name not in troubled, not overview.standing[r.name]))
    shown = shown[:_SHOWN_ROADS]
    for road in sorted(shown, key=lambda road: road.name):
        present = live.present(road.name)
        now = head_count(present[1]) if present else vars(road)
        table.add_row(
            Text(printable(road.name), no_wrap=True, overflow="ellipsis"),
            f"{now['vehicles']:,}",
            "-" if math.isnan(now["mean_speed"]) else f"{now['mean_speed'] * 3.6:.0f}",
            *(f"{count:,}" for count in (road.pairs, road.non_manageable, road.overlaps)),
            f"{road.open_episodes}",
            "untrusted" if road.positions_contradict_speeds else percent(road.rate),
            _not_tested(road),
            style="bold red" if road.name in troubled else None,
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
