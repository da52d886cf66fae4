"""The live page in a real browser, served by `watch` and by `demo`."""

import json
import re
import signal
import subprocess
import urllib.request

import pytest
from playwright.sync_api import expect

from tests.browser import browser_page, fits_its_width
from tests.support import BRAKEWATCH, brakewatch, wait_for
from tests.traffic import messages, state

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


def test_it_shows_vehicles_and_an_episode_then_turns_stale(rig):
    rows = [
        state(step / 10, name, position + step, speed, road=f"A1 {MARKUP}")
        for step in range(80)
        for name, position, speed in ((MARKUP, 0, 30), ("lead", 20, 10), ("far", 300, 10))
    ]
    watcher = rig.watch(max_silence=3).ready()
    with browser_page() as page:
        page.goto(f"http://{watcher.address}/")
        expect(page.locator("#status")).to_contain_text("No states have been tested")
        feeding = rig.trickle(messages(rows, "frame"), seconds=4)
        expect(page.locator("rect.vehicle")).to_have_count(3, timeout=20_000)
        expect(page.locator("rect.failing")).to_have_count(1)
        expect(page.locator("#episodes .episode")).to_contain_text(f"Vehicle {MARKUP} was too")
        expect(page.locator("#rate")).to_have_text("50.00%")
        expect(page.locator("#stamp")).to_be_hidden()
        expect(page.locator("#alarm-list")).to_contain_text(f"Vehicle {MARKUP}, at 108 km/h")
        assert page.locator("img").count() == 0
        page.set_viewport_size({"width": 360, "height": 700})
        wait_for(lambda: fits_its_width(page), "the page to fit a phone", timeout=5)

        feeding.join()
        expect(page.locator("#status")).to_contain_text("STALE: no data", timeout=20_000)
        expect(page.locator("#rate")).to_have_text("no data")
        expect(page.locator("#stamp")).to_be_visible()
        assert page.errors == []
        assert all(url.startswith(f"http://{watcher.address}/") for url in page.requested)
        watcher.kill()
        expect(page.locator("#status")).to_contain_text("does not answer", timeout=20_000)


def test_a_feed_whose_positions_fall_does_not_pass_for_calm(rig):
    cars = (("f", 5000, 30), ("l", 4980, 25))
    rows = [
        state(t, name, start - speed * t, speed) for t in range(3) for name, start, speed in cars
    ]
    watcher = rig.watch(max_silence=600)
    rig.send(messages(rows, "frame"))
    assert wait_for(lambda: watcher.by("motion_ratio", "road"), "the check") == {"r": -1}
    assert any(line.get("motion_ratio") == -1 for line in watcher.logged())
    with browser_page() as page:
        page.goto(f"http://{watcher.address}/")
        expect(page.locator("#status")).to_contain_text("positions contradict", timeout=20_000)


def test_the_demo_serves_metrics_and_stops_on_ctrl_c():
    command = [BRAKEWATCH, "demo", "network", "--listen", "127.0.0.1:0", "--speed", "5"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = demo.stdout.readline().split()[2]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def get(path):
                return direct.open(url + path, timeout=20).read().decode()

            assert wait_for(lambda: json.loads(get("live.json")).get("episodes"), "an episode")
            assert "brakewatch_non_manageable_ratio{" in get("metrics")
            assert "brakewatch_alarms_total{" in get("metrics")
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Recent rate" in demo.stdout.read()
    assert demo.returncode == 0


def test_the_demos_first_minute_is_calm_but_for_a_crash():
    done = brakewatch("demo", "--listen", "127.0.0.1:0", "--duration", 60, "--speed", 0)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(done.stdout.splitlines()) <= 40
    opened = re.findall(r"^([\d.]+) s, INCIDENT: ", done.stdout, re.MULTILINE)
    assert 1 <= len(opened) <= 4
    assert float(opened[0]) < 30
    assert " ran into " in done.stdout


def test_the_network_flags_within_five_simulated_seconds():
    flags = "--listen", "127.0.0.1:0", "--duration", 5, "--speed", 0, "--list-alarms"
    done = brakewatch("demo", "network", *flags)
    assert (done.returncode, done.stderr) == (0, "")
    assert "it would have hit" in done.stdout
    assert re.search(r"ALARM, delay \d+ ms\. Vehicle", done.stdout)
