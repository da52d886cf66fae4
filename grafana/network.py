"""Is traffic safe, where is it not, and can the monitor be believed?"""

from grafana_foundation_sdk.models.dashboard import Dashboard

from grafana import style, tiles
from grafana.board import board
from grafana.panels import Column, graph, ranking, road_link, road_table, tile
from grafana.queries import NETWORK, RANGE, RATE_INTERVAL, WINDOW, share, total


def build() -> Dashboard:
    roads, vehicles = NETWORK.last_data(), NETWORK.series("vehicles")
    age = f"clamp_min(time() - {roads}, 0)"
    recent_rate = NETWORK.recent_share("non_manageable_total", by="road")
    rate_by_road = NETWORK.rate_of("non_manageable_total", "pairs_total", by="road")
    # Fixed at the range's end, so that the graph keeps the same ten roads throughout.
    failing, pairs = (
        total(f"increase({NETWORK.series(counter)}[{RANGE}] @ end())", "road")
        for counter in ("non_manageable_total", "pairs_total")
    )
    silent = tile(
        "Silent roads",
        "Roads seen in the time range that send nothing now. Their safety is unknown.",
        style.ANY_IS_CRITICAL,
        f"count({roads} unless on (road) {vehicles}) or 0 * count({vehicles})",
    )
    untrusted = f"max by (road) ({NETWORK.series('untrusted')})"
    untrusted_roads = tile(
        "Untrusted roads",
        "Roads whose positions contradict their speeds. They have no rate.",
        style.ANY_IS_CRITICAL,
        total(untrusted),
    )
    uncertain, untested = (NETWORK.unjudged(kind, "road") for kind in ("uncertain", "untested"))
    where = [
        ranking(
            "Worst roads",
            "The ten highest shares of non-manageable pairs in the window. Click one to open it.",
            style.RATE,
            recent_rate,
            "road",
        ).data_links([road_link()]),
        graph(
            "Non-manageable pairs by road",
            "The ten worst roads of the time range. The dashed lines are the alerts' limits.",
            style.RATE,
            {
                "{{road}}": NETWORK.while_seen(rate_by_road, "road")
                + f" and on (road) topk(10, {share(failing, pairs)})"
            },
        ).data_links([road_link()]),
        ranking(
            "Least judged roads",
            "The ten highest shares of uncertain and untested pairs in the window. The rates "
            "beside them say nothing of these pairs.",
            style.UNJUDGED,
            f"({uncertain}) + ({untested})",
            "road",
        ).data_links([road_link()]),
    ]
    overlaps = NETWORK.rare_events("overlaps_total", WINDOW, "road")
    speed = f"3.6 * max by (road) ({NETWORK.series('mean_speed_meters_per_second')})"
    episodes = NETWORK.episodes(WINDOW, "road")
    every_road = road_table(
        "Roads",
        "Every road seen in the time range. Click a name to open it.",
        roads,
        [
            Column("Incidents", style.ANY_IS_CRITICAL, NETWORK.incidents(RANGE, "road")),
            Column("Episodes, not suspect", style.COUNT, episodes["Not suspect"]),
            Column("Non-manageable pairs", style.RATE, recent_rate),
            Column("Weakest brakes", style.BRAKES, NETWORK.brakes("road")),
            Column("Sensor", style.FILTER, NETWORK.sensor("road")),
            Column("Alarms", style.COUNT, NETWORK.alarms(WINDOW, "road")),
            Column("Uncertain", style.UNJUDGED, uncertain),
            Column("Untested", style.UNJUDGED, untested),
            Column("Feed", style.TRUST, untrusted),
            Column("All episodes", style.COUNT, episodes["All"]),
            Column("Open episodes", style.ANY_WARNS, NETWORK.episodes(by="road")["All"]),
            Column("Overlaps", style.ANY_IS_CRITICAL, NETWORK.zero_if_believed(overlaps, "road")),
            Column("Vehicles", style.COUNT, total(vehicles, "road")),
            Column("Mean speed", style.Scale("velocitykmh", decimals=0), speed),
            Column("Age of data", style.AGE, age),
        ],
    ).height(10)
    over_time = [
        tiles.alarms_over_time(NETWORK),
        graph(
            "Open episodes over time",
            "Pairs that are failing or overlapping, on all roads that are seen.",
            style.COUNT,
            NETWORK.episodes(),
        ),
        graph(
            "Overlaps over time",
            "Overlapping pairs in each interval, once for each step.",
            style.COUNT,
            {
                "Overlaps": NETWORK.zero_if_believed(
                    NETWORK.rare_events("overlaps_total", RATE_INTERVAL)
                )
            },
        ),
        graph(
            "Feed freshness",
            "Time since a road's last step was tested. Up to one scrape interval is normal.",
            style.AGE,
            {"Stalest road": f"max({age})", "Median road": f"quantile(0.5, {age})"},
        ),
    ]
    delay, status = tiles.monitor()
    return board(
        "network",
        "network overview",
        "Whether traffic is safe, where it is not, and whether the monitor can be believed.",
        [
            [status, silent, untrusted_roads, *tiles.incidents(NETWORK)],
            tiles.traffic(NETWORK),
            where,
            [every_road],
            [tiles.conditions(NETWORK)],
            [*tiles.alarms(NETWORK), delay, tiles.incident_service()],
            over_time,
        ],
    )
