"""Clips: what they hold, what they cost, and that a browser plays and saves them."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.columns.states import States
from monitor.incidents import clips
from monitor.incidents.clips import ClipStore
from monitor.outputs.live.server import Health, serve
from tests.browser import browser_page, fits_its_width
from tests.incidents.scenes import braking, closed, crash, live_incidents, scene, standing
from tests.outputs.test_live_view import Monitor
from tests.support import brakewatch, wait_for
from tests.traffic import table_of

MARKUP = "</script><img src=x onerror=alert(1)>"


def marked_up(rows):
    return [row | {"id": f"{row['id']}{MARKUP}", "road": MARKUP} for row in rows]


def test_a_clip_has_the_vehicles_nearby_from_10_s_before_to_5_s_after():
    rows = scene(30, a=braking(0, 15), b=standing(331), beside=lambda t: (20 * t - 30, 20.0, 2))
    told, pieces = live_incidents(rows)
    (incident,), clip = closed(told), States.concat([states for _, states in pieces])
    own = clip[clip.id.codes == clip.id.code_of("a")]
    expected = np.arange(incident.start - 10, incident.end + 5.05, 0.1)
    assert own.time == pytest.approx(expected)
    assert set(clip.id.tolist()) == {"a", "b", "beside"}


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(clips, "MOST_RECENT_STATES", 60)
    monkeypatch.setattr(clips, "MOST_CLIP_STATES", 400)
    told, pieces = live_incidents(crash(30, at=5))
    clip = States.concat([states for _, states in pieces])
    assert clip.time.min() >= told[0].start - 2.1
    assert clip.time.max() == pytest.approx(told[0].start + 25, abs=2)
    assert len(clip) <= 400

    store = ClipStore(2)
    store.add((name, clip) for name in "abca")
    assert [name in store for name in "abc"] == [False, True, True]


def plays_and_saves(page, player, link, tmp_path):
    slider = player.locator("input")
    slider.fill("0")
    before = player.locator("svg").get_attribute("viewBox")
    player.get_by_role("button", name="Play").click()
    wait_for(lambda: int(slider.input_value()) > 3, "the clip to play", timeout=20)
    assert player.locator("svg").get_attribute("viewBox") != before
    slider.fill(slider.get_attribute("max"))
    expect(player).to_contain_text(f"runner{MARKUP}: 0 km/h")
    expect(player.locator(".clip-vehicle")).to_have_count(2)
    assert page.locator("img[src=x]").count() == 0
    assert fits_its_width(page)
    with page.expect_download() as download:
        link.click()
    download.value.save_as(saved := tmp_path / download.value.suggested_filename)
    assert json.loads(brakewatch("replay", saved, "--json").stdout)["crashes"] == 1
    assert page.errors == []


@pytest.mark.slow
def test_the_live_page_leads_with_the_incident_and_plays_its_clip(tmp_path):
    monitor, health = Monitor(marked_up(crash(6, at=4))), Health(True, True, "")
    with (
        serve("127.0.0.1:0", monitor.metrics.registry, monitor.live, lambda: health) as url,
        browser_page(width=390) as page,
    ):
        page.goto(url)
        expect(page.locator("#open-incidents")).to_contain_text(
            f"Crash on {MARKUP}", timeout=20_000
        )
        expect(page.locator("#picture .incident")).to_have_count(1)
        expect(page.locator("#alarm-list li")).to_be_hidden()
        page.click("#alarm-switch")
        expect(page.locator("#alarm-list li")).to_be_visible()
        page.get_by_role("button", name="Play clip").click()
        plays_and_saves(page, page.locator("#clip-player"), page.locator("#clip-save"), tmp_path)
        assert page.request.get(f"{url}clip.json?id=unknown").status == 404
        monitor.alarms.stop()
        expect(page.locator("#closed-incidents")).to_contain_text("The monitor stopped")


@pytest.mark.slow
def test_replay_answers_first_writes_its_incidents_and_its_report_plays_them(tmp_path):
    trace, report, file = (tmp_path / name for name in ("t.parquet", "r.html", "i.jsonl"))
    table_of(marked_up(crash(15))).to_pandas().to_parquet(trace)
    said = brakewatch("replay", trace, "--report", report, "--incidents", file).stdout
    assert said.startswith("The 0.5 vehicle-km driven had 1 incident (with a crash) and 1 episode")
    assert said.index("Incidents") < said.index("Worst episodes") < said.index("Pairs tested")
    assert "Unsafe responses" not in said
    (incident,) = map(json.loads, file.read_text().splitlines())
    assert (incident["status"], incident["crash"], incident["road"]) == ("closed", True, MARKUP)
    with browser_page(width=390) as page:
        page.goto(report.as_uri())
        assert page.inner_text("#answer").split()[:12] == said.split()[:12]
        plays_and_saves(page, page.locator(".player"), page.locator("a[download]"), tmp_path)
        assert [url for url in page.requested if not url.startswith("data:")] == [report.as_uri()]
