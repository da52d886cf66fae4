"""The dashboards' JSON. test_panels.py and test_stack.py run their queries."""

import json
import re

import pytest
import yaml

from deploy.local.node import grafana_version
from grafana.__main__ import FOLDER, files
from tests.deploy.boards import BOARDS, PANELS, query_of, variables
from tests.deploy.tools import promtool
from tests.support import ROOT

pytestmark = pytest.mark.slow

DATA_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
GRAFANA_UNITS = {"none", "short", "percentunit", "s", "bytes", "velocitykmh"}
GREY = "#6e6e6e"
TARGETS = [(key, target) for key, panel in PANELS.items() for target in panel["targets"]]


def test_the_committed_json_is_what_the_code_builds():
    committed = {path: path.read_text() for path in FOLDER.glob("*.json")}
    assert committed == files(), "run: .venv/bin/python -m grafana"


@pytest.mark.parametrize("board", sorted(BOARDS))
def test_data_source_job_and_instance_are_templated(board):
    defined = variables(board)
    source = defined["datasource"]
    assert (source["type"], source["query"]) == ("datasource", "prometheus")
    assert source["label"] == "Data source"
    for name in ("job", "instance"):
        wanted = {"label": name.title(), "multi": True, "includeAll": True, "allValue": ".+"}
        assert wanted.items() <= defined[name].items()
    for variable in defined.values():
        if variable["type"] == "query":
            assert variable["datasource"] == DATA_SOURCE
    assert BOARDS[board]["editable"] is False


@pytest.mark.parametrize("board", sorted(BOARDS))
def test_the_data_source_is_grafanas_default_and_not_its_first(board):
    current = variables(board)["datasource"].get("current", {})
    assert (current.get("text"), current.get("value")) == ("default", "default")


def test_the_chosen_road_is_not_checked_again_as_time_passes_or_workers_change():
    on_dashboard_load, road = 1, variables("road")["road"]
    assert road["refresh"] == on_dashboard_load
    assert "$instance" not in road["query"]


def test_each_panel_names_the_version_of_grafana_that_its_options_are_for():
    assert {panel.get("pluginVersion") for panel in PANELS.values()} == {grafana_version()}


def test_each_panel_has_its_own_title_a_description_and_a_unit():
    assert len(PANELS) == sum(len(board["panels"]) for board in BOARDS.values())
    for key, panel in PANELS.items():
        assert panel["title"], key
        assert panel["description"], key
        assert panel["targets"], key
        assert panel["datasource"] == DATA_SOURCE, key
        assert panel["fieldConfig"]["defaults"]["unit"] in GRAFANA_UNITS, key


def test_each_selector_has_job_and_instance_and_each_rate_the_rate_interval():
    for key, target in TARGETS:
        query = target["expr"]
        selectors = re.findall(r"\b(?:brakewatch_\w+|process_\w+|up)\b(.{0,40})", query)
        assert selectors, key
        assert all(s.startswith('{job=~"$job", instance=~"$instance"') for s in selectors), key
        assert set(re.findall(r"\bi?rate\([^[]*\[(.*?)\]", query)) <= {"$__rate_interval"}, key


@pytest.mark.parametrize("board", sorted(BOARDS))
def test_panels_fill_the_grid_without_overlapping(board):
    places = [panel["gridPos"] for panel in BOARDS[board]["panels"]]
    cells = [(p["x"] + x, p["y"] + y) for p in places for x in range(p["w"]) for y in range(p["h"])]
    assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]


def test_a_missing_value_is_grey_and_says_so():
    said = {"match": "null+nan", "result": {"color": GREY, "text": "No data"}}
    for key, panel in PANELS.items():
        defaults, overrides = (panel["fieldConfig"][part] for part in ("defaults", "overrides"))
        assert defaults["noValue"] == "No data", key
        scales = [p["value"] for o in overrides for p in o["properties"] if p["id"] == "thresholds"]
        for scale in [defaults["thresholds"], *scales]:
            base, *others = scale["steps"]
            assert base == {"value": None, "color": GREY}, key
            assert GREY not in [step["color"] for step in others], key
        if panel["type"] in ("stat", "bargauge", "table"):
            assert {"type": "special", "options": said} in defaults["mappings"], key


def test_no_panel_carries_an_old_value_over_a_gap():
    for key, target in TARGETS:
        panel = PANELS[key]
        if panel["type"] == "timeseries":
            assert panel["fieldConfig"]["defaults"]["custom"]["spanNulls"] is False, key
        elif panel["type"] != "heatmap":
            assert (target["instant"], target["range"]) == (True, False), key


def test_the_rate_changes_colour_where_the_alerts_fire():
    alerts = (ROOT / "deploy/prometheus/alerts.yml").read_text()
    limits = [float(limit) for limit in re.findall(r"per_pairs:ratio_rate5m > (\S+)", alerts)]
    scale = PANELS["network", "Non-manageable pairs"]["fieldConfig"]["defaults"]["thresholds"]
    assert [step["value"] for step in scale["steps"]] == [None, 0, *limits]


def test_links_lead_to_a_dashboard_and_name_its_variables():
    links = re.findall(r'"/d/([\w-]+)\?([^"]*)"', json.dumps(BOARDS))
    assert links
    by_uid = {board["uid"]: name for name, board in BOARDS.items()}
    for uid, query in links:
        named = re.findall(r"var-(\w+)=|\$\{(\w+):queryparam", query)
        assert {"".join(name) for name in named} == set(variables(by_uid[uid]))


def test_grafana_is_told_the_real_scrape_interval():
    provisioned = (ROOT / "grafana/provisioning/datasources/prometheus.yaml").read_text()
    (source,) = yaml.safe_load(provisioned)["datasources"]
    prometheus = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]


def worker(instance, up="1x10", broker_up="1x10", **by_road):
    labels = f'job="brakewatch",instance="{instance}"'
    series = {f"up{{{labels}}}": up, f"brakewatch_build_info{{{labels}}}": "1x3"}
    if broker_up:
        series[f"brakewatch_broker_up{{{labels}}}"] = broker_up
    for name, values in by_road.items():
        series[f'brakewatch_{name}{{{labels},road="{instance}"}}'] = values
    return series


@pytest.mark.parametrize(
    ("title", "series", "expected"),
    [
        pytest.param(
            "Non-manageable pairs",
            worker("a", vehicles="9x10", pairs_total="0+1920x10", non_manageable_total="0+960x10")
            | worker("b", vehicles="9x10", pairs_total="0+5760x10", non_manageable_total="0x10"),
            0.125,
            id="the rate weighs workers by their pairs",
        ),
        pytest.param(
            "Non-manageable pairs",
            worker("a", vehicles="1x10", pairs_total="0x10", non_manageable_total="0x10"),
            None,
            id="a lone vehicle gives no rate",
        ),
        pytest.param(
            "Non-manageable pairs",
            worker(
                "a",
                vehicles="9x10",
                pairs_total="0+9x10",
                non_manageable_total="0x10",
                untrusted="1x8 0 0",
            ),
            None,
            id="a road that was untrusted for much of the window has no rate",
        ),
        pytest.param(
            "Overlaps",
            worker("a", vehicles="9x8 stale", overlaps_total="0x10"),
            None,
            id="a silent road has no 0 overlaps",
        ),
        pytest.param(
            "Overlaps",
            worker("a", vehicles="9x10", overlaps_total="0x10", too_rough="1x10"),
            None,
            id="a road that is too rough to judge has no 0 overlaps",
        ),
        pytest.param(
            "Overlaps",
            worker("a", vehicles="9x10", overlaps_total="7x10"),
            0,
            id="old overlaps are not counted again",
        ),
        pytest.param(
            "Monitor",
            worker("a") | {'up{job="other",instance="x"}': "0x10"},
            2,
            id="another job's outage is not the monitor's",
        ),
        pytest.param("Monitor", worker("a", broker_up=None), 2, id="the demo needs no broker"),
        pytest.param(
            "Monitor", worker("a") | worker("b", broker_up="0x10"), 1, id="one worker without Kafka"
        ),
        pytest.param(
            "Monitor",
            worker("a") | {'up{job="brakewatch",instance="b"}': "0x10"},
            0,
            id="one worker that never answered",
        ),
    ],
)
def test_what_a_tile_shows(title, series, expected, tmp_path):
    check = {
        "expr": query_of("network", title),
        "eval_time": "10m",
        "exp_samples": [] if expected is None else [{"labels": "{}", "value": expected}],
    }
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}
    (tmp_path / "test.yml").write_text(json.dumps({"tests": [test]}))
    assert "SUCCESS" in promtool("test", "rules", tmp_path / "test.yml")
