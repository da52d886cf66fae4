"""What is going wrong on one road, in which lane, and where?"""

from grafana_foundation_sdk.models.dashboard import Dashboard

from grafana import style, tiles
from grafana.board import board, road_variable
from grafana.panels import bars, graph, heat_map, plan, tile
from grafana.queries import RANGE, RATE_INTERVAL, ROAD, share, total

_CELLS = ROAD.rare_events("cell_non_manageable_total", RANGE, "east, north")


def build() -> Dashboard:
    age = tile(
        "Age of data",
        "Time since this road's last step was tested. Up to one scrape interval is normal.",
        style.AGE,
        f"clamp_min(time() - {ROAD.last_data()}, 0)",
    )
    trust = tile(
        "Feed",
        "Untrusted while positions contradict speeds: check the feed's direction and units.",
        style.TRUST,
        f"max({ROAD.series('untrusted')})",
    )
    filtered = tile(
        "Sensor",
        "A noisy feed is filtered. On one that is too rough to judge, every episode is suspect.",
        style.FILTER,
        ROAD.sensor(),
    )
    brakes = tile(
        "Weakest brakes",
        "The lowest scale among the road's conditions. There is no value if none was reported.",
        style.BRAKES,
        ROAD.brakes(),
    )
    rate, *other_figures = tiles.traffic(ROAD)
    alarms = [
        tiles.alarms_over_time(ROAD),
        graph(
            "Episodes over time",
            "Episodes opened in each interval, and the same less those that closed as suspect.",
            style.COUNT,
            ROAD.episodes(RATE_INTERVAL),
        ),
        graph(
            "Suspect episodes, by reason",
            "Episodes that closed in each interval, and look like tracking faults.",
            style.COUNT,
            {
                "{{reason}}": _seen(
                    ROAD.rare_events("suspect_episodes_total", RATE_INTERVAL, "reason")
                )
            },
        ),
    ]
    states, off_map = ROAD.rate("states_total"), ROAD.rate("off_map_states_total", by="reason")
    severity = [
        graph(
            "Non-manageable pairs by lane",
            "Share of each lane's pairs that fail. On a site with neither lanes nor a map, a lane "
            "is a point of the compass. The dashed lines are the alerts' limits.",
            style.RATE,
            {"Lane {{lane}}": _share("lane_non_manageable_total", "lane_pairs_total", "lane")},
        ),
        graph(
            "What is not judged",
            "Shares of the candidates whose lane cannot be told, and of those with an unusable "
            "speed; and of the states whose speed is stuck, or that are on no lane of the map.",
            style.UNJUDGED,
            {
                "Uncertain pairs": ROAD.unjudged("uncertain", window=RATE_INTERVAL),
                "Untested pairs": ROAD.unjudged("untested", window=RATE_INTERVAL),
                "Stuck speeds": ROAD.while_seen(
                    share(ROAD.rate("stuck_speed_states_total"), states)
                ),
                "Off the map: {{reason}}": ROAD.while_seen(f"{off_map} / scalar({states}) > 0"),
            },
        ),
        heat_map(
            "Braking demand",
            "Pairs a second, by the braking that would reach the safe speed in a response time, "
            "as a share of the follower's capability. Above 100% fails.",
            ROAD.while_seen(ROAD.trusted_rate("braking_demand_ratio_bucket", by="le")),
        ),
    ]
    causes = [
        bars(
            "Hot spots",
            "Non-manageable pairs in the time range, by the start of the follower's 250 m bin; "
            "for a site by coordinates, by the centres of its ten worst cells. Places past the "
            'limit on labels share "other".',
            _hot_spots(),
            "position",
        ),
        plan(
            "Hot spots in plan",
            "For a site by coordinates: non-manageable pairs in the time range, by cells of about "
            "50 m. North is up, in degrees or metres as the site sends them.",
            f'{_CELLS} > 0 unless on (north) label_replace(vector(0), "north", "other", "", "")',
        ),
        graph(
            "Episodes a minute, by cause",
            "cut_in: a new leader. lane_change: the follower moved. closing: the same pair as "
            "before. first_seen: failing when it came into view.",
            style.NUMBER,
            {"{{cause}}": _per_minute("episodes_total", "cause")},
        ),
    ]
    behaviour = [
        graph(
            "Early warnings",
            "Share of pairs that fail, overlap or are about to fail, beside those that fail.",
            style.SHARE,
            {
                "Warned": _share("early_warnings_total", "pairs_total"),
                "Non-manageable": _share("non_manageable_total", "pairs_total"),
            },
        ),
        graph(
            "Sensor noise",
            "One standard deviation of a report, as measured from the road's own data.",
            style.Scale("none", decimals=2),
            {
                name: ROAD.while_seen(f"max({ROAD.series(metric)})")
                for name, metric in (
                    ("Positions, m", "position_noise_meters"),
                    ("Speeds, m/s", "speed_noise_meters_per_second"),
                )
            },
        ),
        graph(
            "Insertions a minute",
            "Vehicles entering a lane. Manageable means that it and its new follower both are.",
            style.NUMBER,
            {"{{verdict}}": _per_minute("insertions_total", "verdict")},
        ),
        graph(
            "Unsafe responses",
            "Share of pairs whose follower was above the safe speed a response time later.",
            style.SHARE,
            {"Unsafe": _share("unsafe_responses_total", "responses_total")},
        ),
    ]
    speed = f"3.6 * max({ROAD.series('mean_speed_meters_per_second')})"
    density = f"1000 * max({ROAD.series('density_vehicles_per_meter')})"
    traffic = [
        graph("Speed", "Mean of all vehicles.", style.Scale("velocitykmh"), {"Speed": speed}),
        graph(
            "Density, vehicles/km",
            "All lanes together. A site by coordinates has none.",
            style.COUNT,
            {"Density": density},
        ),
        graph(
            "Flow, vehicles/h",
            "Mean speed times density, all lanes together.",
            style.COUNT,
            {"Flow": f"{speed} * {density}"},
        ),
    ]
    delay, status = tiles.monitor()
    return board(
        "road",
        "one road",
        "What is going wrong on one road, in which lane, and where.",
        [
            [status, age, trust, *tiles.incidents(ROAD)],
            [rate, brakes, filtered, *other_figures],
            [tiles.conditions(ROAD)],
            [*tiles.alarms(ROAD), delay, tiles.incident_service()],
            *(alarms, severity, causes, behaviour, traffic),
        ],
        [road_variable()],
    )


def _hot_spots() -> str:
    """By the label `position`: a bin's start, or a cell's centre."""
    bins = ROAD.rare_events("position_non_manageable_total", RANGE, "position")
    cells = f'label_join(topk(10, {_CELLS} > 0), "position", " N, ", "north", "east")'
    for old, new in (("(.*[0-9])", "$1 E"), ("other.*", "other")):
        cells = f'label_replace({cells}, "position", "{new}", "position", "{old}")'
    # A calm road has neither, and must not look like a silent one.
    calm = f'label_replace(0 * sum({ROAD.believed()}), "position", "none", "", "")'
    return f"{bins} > 0 or {total(cells, 'position')} or on () {calm}"


def _seen(events: str) -> str:
    """While the road is seen. A 0 shows only while it is believed too."""
    return f"{ROAD.while_seen(f'{events} > 0')} or {events} and on () {ROAD.believed()}"


def _per_minute(counter: str, label: str) -> str:
    return _seen(f"60 * {ROAD.rate(counter, by=label)}")


def _share(part: str, whole: str, label: str = "") -> str:
    return ROAD.while_seen(ROAD.rate_of(part, whole, by=label))
