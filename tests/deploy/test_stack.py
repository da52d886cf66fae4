"""One run of `./run stack`: live, then silent, then with the monitor frozen, then Ctrl-C."""

import json
import math
import os
import re
import signal
import time
from collections import Counter
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from kafka import KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from deploy.local.jars import kafka_classpath
from deploy.local.tools import alertmanager_program, prometheus_program
from monitor.ingest.metrics import IngestMetrics
from monitor.outputs.metrics.exposition import render
from tests.deploy.boards import BOARDS, PANELS, ask, interpolated, query_of, variables
from tests.deploy.launched import get, is_running, launched
from tests.deploy.tools import found, promtool
from tests.support import ROOT, wait_for

pytestmark = pytest.mark.slow

BUSY_ROAD, CALM_ROAD, ODD_ROAD = "m1-north", "orbital", r"""St John's "A" (N) \ Süd"""
SITE, ROADS = "riverside", 8  # of the simulator
HEADLINE = "Non-manageable pairs"
# The stack runs no `ingest`, has no map, and need not raise an alarm. See test_panels.py.
WATCHED = {key: panel for key, panel in PANELS.items() if key[0] != "ingest"}
MAY_BE_EMPTY = {"Alarm delay", "Alarm delay over time", "Hot spots in plan", "What is not judged"}
ABOUT_THE_FEED = {"Silent roads", "Monitor", "Age of data", "Feed freshness", "Delay"}
ABOUT_THE_FEED |= {"Alarm service", "Alarm delay", "Incident service"}


class Stack:
    def __init__(self, announcement):
        parts = re.findall(r"^(\w+) +pid (\d+) +(\S+)", announcement, re.MULTILINE)
        self.pid = {name: int(pid) for name, pid, _ in parts}
        self.address = {name: address for name, _, address in parts}

    def api(self, path, **parameters):
        return ask(self.address["Prometheus"], path, **parameters)

    def values(self, query, at=None):
        """By the values of each series' labels."""
        result = self.api("query", query=query, time=at or time.time())["result"]
        return {",".join(row["metric"].values()): float(row["value"][1]) for row in result}

    def until(self, query):
        """The time of a moment at which the query gives something."""
        return wait_for(lambda: self.values(query, now := time.time()) and now, query)

    def panels(self, at, road):
        """For each panel, what each of its queries gives."""
        return {
            (board, title): [
                self.values(interpolated(board, target["expr"], road=road), at)
                for target in panel["targets"]
            ]
            for (board, title), panel in WATCHED.items()
        }

    def graphs(self, at):
        """For each query over time, how many series it draws."""
        span = {"start": at - 5, "end": at, "step": 1}
        return {
            (board, title, target["refId"]): len(
                self.api(
                    "query_range", query=interpolated(board, target["expr"], road=BUSY_ROAD), **span
                )["result"]
            )
            for (board, title), panel in WATCHED.items()
            for target in panel["targets"]
            if target["range"]
        }

    def choices(self, board, variable):
        query = interpolated(board, variable["query"])
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        return self.api(f"label/{label}/values", **{"match[]": series})

    def metrics(self):
        return get(f"{self.address['Monitor']}/metrics").decode()

    def scraped_counts(self):
        """The monitor's own counts by (name, road), and the time of a scrape that saw them."""

        def agreed():
            counts = Counter()
            for family in text_string_to_metric_families(self.metrics()):
                if family.name in ("brakewatch_pairs", "brakewatch_non_manageable"):
                    name = family.name.removeprefix("brakewatch_")
                    for sample in family.samples:
                        counts[name, sample.labels["road"]] = sample.value
                        counts[name, None] += sample.value
            same = f"sum(brakewatch_pairs_total) == {counts['pairs', None]}"
            scraped = self.values(f"max(timestamp(brakewatch_pairs_total)) and {same}")
            return scraped and (counts, scraped[""])

        return wait_for(agreed, "a scrape of the monitor's latest counts")

    @contextmanager
    def frozen(self, name):
        os.kill(self.pid[name], signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(self.pid[name], signal.SIGCONT)

    def send_one_crash_and_one_bad_message(self):
        vehicles = [{"id": n, "lane": 0, "position": 10 + n, "speed": 5} for n in range(2)]
        frame = json.dumps({"road": ODD_ROAD, "time": 0, "vehicles": vehicles})
        with closing(KafkaProducer(bootstrap_servers=self.address["Kafka"])) as producer:
            for message in (frame, "not JSON"):
                producer.send("vehicle-states", message.encode(), ODD_ROAD.encode())
            dry = {"road": BUSY_ROAD, "time": 0, "condition": {"surface": "dry", "duration": 1e6}}
            producer.send("vehicle-states", json.dumps(dry).encode(), BUSY_ROAD.encode())
            producer.flush()


def observe(stack, seen):
    stack.send_one_crash_and_one_bad_message()
    failing = f'brakewatch_non_manageable_total{{road="{BUSY_ROAD}"}}'
    stack.until(f"count(brakewatch_pairs_total > 0) == {ROADS + 1}")
    with stack.frozen("Simulator"):
        before, start = stack.scraped_counts()
    stack.until(f"{failing} > {before['non_manageable', BUSY_ROAD]}")
    odd_road_silent = f"absent(brakewatch_vehicles{{road=`{ODD_ROAD}`}})"
    flowing = f"count(rate(brakewatch_pairs_total[4s]) > 0) == {ROADS}"
    live = stack.until(f"{odd_road_silent} and on () {flowing}")
    seen.live, seen.graphs = stack.panels(live, BUSY_ROAD), stack.graphs(live)
    seen.calm, seen.odd = stack.panels(live, CALM_ROAD), stack.panels(live, ODD_ROAD)
    seen.choices = {
        (board, name): stack.choices(board, variable)
        for board in BOARDS.keys() - {"ingest"}
        for name, variable in variables(board).items()
        if variable["type"] == "query"
    }
    seen.metrics = stack.metrics()

    with stack.frozen("Simulator"):
        after, end = stack.scraped_counts()
        # From one scrape to another, so that Prometheus has nothing to extrapolate.
        window = f"{round((end - start) * 1000) + 2}ms"
        seen.counted = after - before
        seen.headlines = {
            road: stack.values(query_of(board, HEADLINE, window=window, road=road), end + 0.001)
            for board, road in (("network", None), ("road", BUSY_ROAD), ("road", CALM_ROAD))
        }
        seen.silent = stack.panels(stack.until("absent(brakewatch_vehicles)"), CALM_ROAD)
    stack.until(f"count(brakewatch_vehicles) == {ROADS}")
    with stack.frozen("Monitor"):
        seen.down = stack.panels(stack.until("up == 0"), CALM_ROAD)
    seen.rules = [rule for group in stack.api("rules")["groups"] for rule in group["rules"]]


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    found(kafka_classpath)
    found(prometheus_program, "prometheus")
    found(alertmanager_program)
    folder, seen = tmp_path_factory.mktemp("stack"), SimpleNamespace()
    ports = [f"--{part}-port=0" for part in ("kafka", "monitor", "prometheus", "alertmanager")]
    command = [ROOT / "run", "stack", "--speed=4", *ports]
    with launched(command, folder, BRAKEWATCH_MAX_SILENCE="6", BRAKEWATCH_IDLE_TIMEOUT="1") as run:
        stack = Stack(run.announced("The stack is ready").string)
        observe(stack, seen)
        seen.running = {name for name, pid in stack.pid.items() if is_running(pid)}
        seen.status = run.interrupt()
        seen.left = {name for name, pid in stack.pid.items() if is_running(pid)}
        seen.files = list((folder / "tmp").iterdir())
    return seen


def known(results):
    return [value for result in results for value in result.values() if not math.isnan(value)]


def test_every_query_of_every_panel_returns_data(seen):
    empty = [key for key, results in seen.live.items() for r in results if not known([r])]
    empty += [key for key, series in seen.graphs.items() if not series]
    assert {title for _, title, *_ in empty} <= MAY_BE_EMPTY


def test_every_variable_offers_its_choices(seen):
    assert all(seen.choices.values())
    assert seen.choices["network", "job"] == ["brakewatch"]
    assert {BUSY_ROAD, CALM_ROAD, ODD_ROAD} < set(seen.choices["road", "road"])


def test_the_headline_rate_is_the_monitors_own(seen):
    assert seen.counted["non_manageable", BUSY_ROAD] > 0
    for road, shown in seen.headlines.items():
        own = seen.counted["non_manageable", road] / seen.counted["pairs", road]
        assert shown == {"": pytest.approx(own, rel=1e-3)}


def test_a_calm_road_shows_zeros(seen):
    for title in (HEADLINE, "Open episodes", "Overlaps", "Hot spots", "Uncertain pairs"):
        assert set(known(seen.calm["road", title])) == {0}, title


def test_no_simulated_road_is_untrusted(seen):
    assert seen.live["network", "Untrusted roads"] == [{"": 0}]
    assert f'brakewatch_motion_ratio{{road="{SITE}"}}' in seen.metrics


def test_one_silent_road_among_live_ones_stands_out(seen):
    assert seen.live["network", "Silent roads"] == [{"": 1}]
    rates = seen.live["network", "Roads"][2]
    assert [road for road, rate in rates.items() if math.isnan(rate)] == [ODD_ROAD]
    assert seen.live["network", "Monitor"] == [{"": 2}]


def test_events_before_a_series_first_scrape_are_shown_whatever_the_roads_name(seen):
    assert seen.odd["road", "Overlaps"] == [{"": 1}]
    assert round(seen.live["pipeline", "Rejections in the time range"][0]["not_json"]) == 1


@pytest.mark.parametrize(("phase", "status"), [("silent", 2), ("down", 0)])
def test_without_data_nothing_looks_safe(seen, phase, status):
    panels = {key: results for key, results in getattr(seen, phase).items() if key[0] != "pipeline"}
    assert panels["network", "Silent roads"] == [{"": ROADS + 1}]
    assert panels["network", "Monitor"] == panels["road", "Monitor"] == [{"": status}]
    *traffic, ages = panels.pop(("network", "Roads"))
    assert len(known([ages])) == ROADS + 1
    assert min(known(panels["network", "Overlaps"])) > 0
    # What was counted stays in view, but nothing reads as 0, and there is no rate.
    counted = {"Alarms", "Alarms now", "Alarms over time", "Episodes", "Episodes over time"}
    counted |= {"Overlaps", "Overlaps over time", "Open incidents", "Incidents", "Crashes"}
    for (_, title), results in panels.items():
        if title not in ABOUT_THE_FEED:
            assert all(title in counted and value > 0 for value in known(results)), title
    assert 0 not in known(traffic)
    assert known([*traffic[2:5], *traffic[6:9]]) == []


def test_a_monitor_that_is_down_has_no_reassuring_health_figures(seen):
    assert seen.down["pipeline", "Monitor"] == [{"": 0}]
    assert known(seen.down["pipeline", "Lag"] + seen.down["pipeline", "Dropped"]) == []


def test_promtool_accepts_the_monitors_metrics(seen):
    assert "brakewatch_position_non_manageable_total{" in seen.metrics
    assert promtool("check", "metrics", input=seen.metrics) == ""


def test_the_rules_load_and_name_only_metrics_that_exist(seen):
    assert "err" not in {rule["health"] for rule in seen.rules}
    queries = " ".join(rule["query"] for rule in seen.rules)
    named = set(re.findall(r"(?<![:\w])(?:brakewatch|process)_\w+", queries))
    assert len(named) > 10
    served = seen.metrics + render(IngestMetrics(dict).registry).decode()
    assert named <= set(re.findall(r"^(?:# TYPE )?(\w+)", served, re.MULTILINE))


def test_ctrl_c_stops_everything_and_removes_its_data(seen):
    assert seen.running == {"Kafka", "Simulator", "Monitor", "Prometheus", "Alertmanager"}
    assert (seen.status, seen.left, seen.files) == (0, set(), [])
