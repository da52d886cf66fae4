"""The panels that more than one dashboard has."""

from grafana_foundation_sdk.builders import table, timeseries
from grafana_foundation_sdk.builders.stat import Panel

from grafana import style
from grafana.panels import Column, graph, listing, tile
from grafana.queries import MONITOR_STATUS, NETWORK, RANGE, RATE_INTERVAL, WINDOW, Scope


def incidents(scope: Scope) -> list[Panel]:
    return [
        tile(
            "Open incidents",
            "Crashes and predicted hard impacts that are not over. The live page has clips.",
            style.ANY_IS_CRITICAL,
            scope.incidents(),
        ),
        tile("Incidents", "Opened in the time range.", style.ANY_WARNS, scope.incidents(RANGE)),
        tile(
            "Crashes",
            "Incidents in the time range in which vehicles crashed.",
            style.ANY_IS_CRITICAL,
            scope.incidents(RANGE, counter="crashes"),
        ),
    ]


def incident_service() -> Panel:
    return tile(
        "Incident service",
        "Up while every worker can write to the incidents topic.",
        style.UP,
        f"min({NETWORK.series('incidents_up')})",
    )


def alarms(scope: Scope) -> list[Panel]:
    return [
        tile(
            "Alarms now",
            "Pairs whose follower must act now.",
            style.ANY_WARNS,
            scope.alarms(),
        ),
        tile("Alarms", "Raised in the window.", style.ANY_WARNS, scope.alarms(WINDOW)),
        tile(
            "Alarm delay",
            "From Kafka until it was sent, for 99% of the alarms of all roads in the window. "
            "There is no value without an alarm.",
            style.ALARM_DELAY,
            NETWORK.delay(0.99, "alarm", WINDOW),
        ),
        tile(
            "Alarm service",
            "Up while every worker publishes its alarms. There is no value if they are turned off.",
            style.UP,
            f"min({NETWORK.series('alarms_up')})",
        ),
    ]


def alarms_over_time(scope: Scope) -> timeseries.Panel:
    raised = {"Alarms": scope.alarms(RATE_INTERVAL)}
    return graph("Alarms over time", "Alarms raised in each interval.", style.COUNT, raised)


def traffic(scope: Scope) -> list[Panel]:
    return [
        tile(
            "Non-manageable pairs",
            "Share of the pairs in the window whose follower could not avoid its leader's hardest "
            "braking. Untrusted roads are left out. Recorded motorway congestion gives 0.06% to "
            "0.2%.",
            style.RATE,
            scope.recent_share("non_manageable_total"),
        ),
        tile(
            "Uncertain pairs",
            "Share of the candidates in the window whose lane cannot be told. They are in no rate.",
            style.UNJUDGED,
            scope.unjudged("uncertain"),
        ),
        tile(
            "Untested pairs",
            "Share of the candidates in the window with an unusable speed. They are in no rate.",
            style.UNJUDGED,
            scope.unjudged("untested"),
        ),
        tile(
            "Open episodes",
            "Pairs that are failing or overlapping now. Suspect ones look like tracking faults.",
            style.ANY_WARNS,
            scope.episodes(),
        ),
        tile(
            "Episodes",
            "Opened in the window. One counts as suspect once it has closed as such.",
            style.COUNT,
            scope.episodes(WINDOW),
        ),
        tile(
            "Overlaps",
            "Pairs that overlapped in the window, once for each step: a crash or a tracking fault.",
            style.ANY_IS_CRITICAL,
            scope.zero_if_believed(scope.rare_events("overlaps_total", WINDOW)),
        ),
    ]


def conditions(scope: Scope) -> table.Panel:
    scale, unknown = (scope.series(f"condition_{name}") for name in ("decel_scale", "unknown"))
    each = f"min by (road, place, source) ({scale} or 0 * ({unknown} == 1))"
    return listing(
        "Road conditions",
        "The share of their usual brakes that vehicles are taken to have on each stretch. Where "
        "a reading has expired or is faulty it is unknown, and the usual brakes are assumed.",
        Column("Brakes", style.BRAKES, f'label_replace({each}, "source", "-", "source", "")'),
        {"road": "Road", "place": "Stretch", "source": "Source"},
    ).height(6)


def monitor() -> list[Panel]:
    return [
        tile(
            "Delay",
            "From Kafka to verdict, for 99% of messages. The other panels lag by this much.",
            style.DELAY,
            NETWORK.delay(0.99),
        ),
        tile(
            "Monitor",
            "The state of the worst worker. Unless it is up, roads may be missing.",
            style.STATUS,
            MONITOR_STATUS,
        ),
    ]
