"""What each panel shows: a real Prometheus's answers, put through Grafana's own @grafana/data."""

import json
import os
from pathlib import Path

import pytest

from deploy.local.node import grafana_migrations, grafana_packages, node_and_npm
from tests.deploy.boards import PANELS, ask, interpolated
from tests.deploy.history import END, ODD_ROAD, prometheus_with_history
from tests.deploy.tools import found, output

pytestmark = pytest.mark.slow

ROADS = ["1001", "007", "site", "backwards", "vague", "gone", ODD_ROAD]
GREY = "#6e6e6e"
NO_DATA = ("No data", GREY)


def answer(address, board, target, road):
    query = interpolated(board, target["expr"], road=road, __rate_interval="60s")
    if target.get("instant"):
        return ask(address, "query", query=query, time=END)["result"]
    return ask(address, "query_range", query=query, start=END - 30, end=END, step=15)["result"]


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    """Each panel's fields by board or road and title, and the names of colours."""
    environment = os.environ | {"NODE_PATH": str(found(grafana_packages))}
    with prometheus_with_history(tmp_path_factory.mktemp("history")) as address:
        asked = {
            (road or board, title): {
                "panel": panel,
                "answers": [answer(address, board, target, road) for target in panel["targets"]],
            }
            for (board, title), panel in PANELS.items()
            for road in (ROADS if board == "road" else [None])
        }
    worst = asked["network", "Worst roads"]
    but_the_site = [[one for one in worst["answers"][0] if one["metric"]["road"] != "site"]]
    for name, version in (("versioned", {}), ("unversioned", {"pluginVersion": None})):
        asked[name, "Worst roads"] = {"panel": worst["panel"] | version, "answers": but_the_site}
    script = Path(__file__).with_name("panels.cjs")
    command = [found(node_and_npm)[0], script, found(grafana_migrations)]
    made = json.loads(output(*command, input=json.dumps([*asked.values()]), env=environment))
    return dict(zip(asked, made["panels"], strict=True)), made["colours"]


@pytest.fixture(scope="module")
def shown(rendered):
    """By board or road, and title: each field's cells by its name, as (text, colour)."""
    panels, colours = rendered
    return {
        key: {
            field["name"]: [
                (c["text"], colours.get(c["colour"], c["colour"])) for c in field["cells"]
            ]
            for field in fields
        }
        for key, fields in panels.items()
    }


def cells(panel):
    return [cell for field in panel.values() for cell in field]


def texts(field):
    return [text for text, _ in field]


def row(shown, road):
    table = shown["network", "Roads"]
    at = texts(table["Road"]).index(road)
    return {name: column[at] for name, column in table.items()}


def test_every_panel_has_something_to_show(shown):
    def known(key):
        return set(texts(cells(shown[key]))) - {"No data"}

    for board, title in PANELS:
        assert any(known((name, title)) for name in (ROADS if board == "road" else [board])), title


def test_no_panel_shows_a_query_a_label_set_or_a_broken_number(shown):
    for key, panel in shown.items():
        assert [name for name in panel if "{" in name or name.startswith("Value")] == [], key
        assert {"NaN", "undefined", "null", ""}.isdisjoint(texts(cells(panel))), key


def test_roads_with_numbers_for_names_keep_them(shown):
    assert sorted(texts(shown["network", "Roads"]["Road"])) == sorted(ROADS)
    assert {"1001", "007", ODD_ROAD} < set(shown["network", "Worst roads"])
    assert {"1001", "007", ODD_ROAD} < set(shown["network", "Non-manageable pairs by road"])
    assert list(shown["007", "Non-manageable pairs by lane"]) == ["Lane 01"]


def test_position_bins_keep_their_digits_and_come_in_order(shown):
    assert texts(shown["1001", "Hot spots"]["position"]) == ["500", "9000", "112000", "112250"]


def test_a_sites_hot_spots_are_cells_with_all_their_digits(shown):
    assert texts(shown["site", "Hot spots"]["position"]) == ["51.50725 N, -0.12733 E"]
    plan = {name: texts(field) for name, field in shown["site", "Hot spots in plan"].items()}
    assert plan == {"East": ["-0.12733"], "North": ["51.50725"], "Pairs": ["25"]}
    (dots,) = PANELS["road", "Hot spots in plan"]["options"]["series"]
    assert [dots[part]["matcher"]["options"] for part in ("x", "y", "size")] == list(plan)
    assert cells(shown["site", "Density, vehicles/km"]) == []


def test_a_calm_road_is_blue(shown):
    for title in ("Open incidents", "Incidents", "Crashes", "Alarms now", "Alarms", "Overlaps"):
        assert cells(shown["007", title]) == [("0", "blue")], title
    assert cells(shown["007", "Non-manageable pairs"]) == [("0.000%", "blue")]
    assert row(shown, "007")["Feed"] == ("Trusted", "blue")
    assert texts(shown["007", "Hot spots"]["position"]) == ["none"]


def test_grafanas_migration_leaves_the_worst_road_a_full_bar(rendered):
    def fullest(board):
        return max(bar["cells"][0]["filled"] for bar in rendered[0][board, "Worst roads"])

    assert fullest("versioned") == 1
    assert fullest("unversioned") == pytest.approx(4 / 7)  # its rate, on a scale up to 100%


def test_the_first_row_says_whether_the_feed_is_sound_what_is_open_and_what_happened(shown):
    first = [t for (name, t), p in PANELS.items() if name == "network" and not p["gridPos"]["y"]]
    feed = ["Monitor", "Silent roads", "Untrusted roads"]
    assert first == [*feed, "Open incidents", "Incidents", "Crashes"]
    for name in ("network", "1001"):
        assert cells(shown[name, "Open incidents"]) == [("1", "dark-red")]
        assert cells(shown[name, "Incidents"]) == [("2", "orange")]
        assert cells(shown[name, "Crashes"]) == [("1", "dark-red")]


def test_alarms_are_counted_with_their_delay(shown):
    for name in ("network", "1001"):
        assert cells(shown[name, "Alarms now"]) == [("1", "orange")]
        assert cells(shown[name, "Alarms"]) == [("20", "orange")]
        assert cells(shown[name, "Alarm delay"]) == [("49.8 ms", "blue")]
        assert cells(shown[name, "Alarm service"]) == [("Up", "blue")]


def test_episodes_that_are_not_suspect_come_before_all(shown):
    episodes = [(name, *texts(field)) for name, field in shown["network", "Episodes"].items()]
    assert episodes == [("Not suspect", "40"), ("All", "60")]
    sorted_by = [by["displayName"] for by in PANELS["network", "Roads"]["options"]["sortBy"]]
    assert [row(shown, "1001")[name][0] for name in sorted_by] == ["2", "40", f"{4 / 7:.3%}"]


@pytest.mark.parametrize("road", ["backwards", "vague", "gone"])
def test_an_untrusted_unjudged_or_silent_road_does_not_read_as_calm(shown, road):
    in_table = row(shown, road)
    for title in ("Non-manageable pairs", "Open episodes", "Overlaps"):
        assert in_table[title] == NO_DATA, title
    for title in (
        "Non-manageable pairs",
        "Open episodes",
        "Episodes",
        "Overlaps",
        "Alarms now",
        "Open incidents",
        "Incidents",
    ):
        assert cells(shown[road, title]) == [NO_DATA], title
    for title in (
        "Hot spots",
        "Non-manageable pairs by lane",
        "Early warnings",
        "Alarms over time",
    ):
        assert cells(shown[road, title]) == [], title
    assert road not in shown["network", "Worst roads"]


def test_the_reason_for_a_missing_rate_is_red(shown):
    assert row(shown, "backwards")["Feed"] == ("Untrusted", "dark-red")
    assert cells(shown["backwards", "Feed"]) == [("Untrusted", "dark-red")]
    assert row(shown, "vague")["Uncertain"] == ("100.0%", "dark-red")
    assert cells(shown["vague", "Uncertain pairs"]) == [("100.0%", "dark-red")]
    assert shown["vague", "What is not judged"]["Off the map: beside"][-1][0] == "50.0%"
    assert next(iter(shown["network", "Least judged roads"])) == "vague"
    for title in ("Untrusted roads", "Silent roads"):
        assert cells(shown["network", title]) == [("1", "dark-red")]


def test_conditions_stand_beside_the_rate_and_an_expired_one_is_not_dry(shown):
    for road, wanted in (("007", ("18%", "orange")), (ODD_ROAD, ("Unknown", GREY))):
        assert cells(shown[road, "Weakest brakes"]) == [wanted]
        assert row(shown, road)["Weakest brakes"] == wanted
    assert cells(shown["1001", "Weakest brakes"]) == [NO_DATA]
    assert {name: texts(field) for name, field in shown["007", "Road conditions"].items()} == {
        "Road": ["007", "007"],
        "Stretch": ["to 50 m", "from 900 m to 1200 m"],
        "Source": ["-", "0042"],
        "Brakes": ["Unknown", "18%"],
    }
    assert "<b>mast</b>" in texts(shown["network", "Road conditions"]["Source"])


def test_the_sensor_is_told_with_its_noise_while_the_road_is_seen(shown):
    wanted = {"1001": ("Filtered", "blue"), "vague": ("Too rough", "dark-red"), "gone": NO_DATA}
    for road, cell in wanted.items():
        assert cells(shown[road, "Sensor"]) == [cell] == [row(shown, road)["Sensor"]]
    noise = {name: field[-1][0] for name, field in shown["1001", "Sensor noise"].items()}
    assert noise == {"Positions, m": "0.30", "Speeds, m/s": "0.25"}


def test_the_headline_leaves_out_the_untrusted_road(shown):
    # In each interval: 4 of 7 pairs on 1001, the site's one, and 3 on each of two calm roads.
    assert cells(shown["network", "Non-manageable pairs"]) == [(f"{5 / 14:.3%}", "dark-red")]


def test_the_health_of_the_cluster_and_of_ingest_is_shown(shown):
    assert cells(shown["pipeline", "Stalled partitions"]) == [("1", "dark-red")]
    assert cells(shown["pipeline", "Topic problems"]) == [("0", "blue")]
    assert texts(cells(shown["pipeline", "Behind a transaction"])) == ["7"]
    assert cells(shown["ingest", "Rejected"]) == [("2.00%", "orange")]
