"""What the live views say of alarms, the present and doubtful data."""

import json

import numpy as np
import pytest
from msgspec import structs
from playwright.sync_api import expect

from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.columns.validation import coerce
from monitor.outputs.live.alarms import RECENT, AlarmLog
from monitor.outputs.live.server import Health, serve
from monitor.outputs.live.view import LiveView
from monitor.outputs.metrics.registry import Metrics
from monitor.pipeline.online import Pipeline
from monitor.pipeline.results import Result
from monitor.settings import Settings
from sim_source.demo_alarms import DemoAlarms
from sim_source.simulation import Delivery
from tests.browser import browser_page, fits_its_width
from tests.sites import HEADING, approach, lane_map
from tests.support import wait_for
from tests.traffic import state, table_of

MARKUP = "<img src=x onerror=alert(1)>"


class Monitor:
    def __init__(self, rows, **settings):
        settings = Settings(max_silence=600, **settings)
        self.metrics, self.store, pipeline = (
            Metrics(settings),
            StatusStore("on"),
            Pipeline(settings),
        )
        self.live, self.alarms = (
            LiveView(settings, self.metrics, self.store),
            DemoAlarms(settings, self.store),
        )
        states = coerce(table_of(rows))
        self.store.present(rows[0]["road"])
        for time in np.unique(states.time):
            frame = states[states.time == time]
            self.alarms.push(Delivery(time, frame, []))
            result = pipeline.push(frame, time)
            self.metrics.observe(result)
            self.live.observe(result)

    def verdicts(self):
        picture = self.live.page(None)["picture"]
        return dict(zip(picture["id"], picture["verdict"], strict=True))


def test_the_present_is_ahead_of_the_record_which_stands_in_without_it():
    monitor = Monitor(approach(), whole_frames=False, lateness=0.5, max_hole=0.5, filter="off")
    present = monitor.live.page("site")["picture"]
    monitor.store.post(StatusUpdate("down"))
    record = monitor.live.page("site")["picture"]
    assert present["delay"] > 0
    assert record["delay"] is None
    assert present["time"] >= record["time"] + 0.8


def test_a_new_road_is_shown_before_the_record_has_reached_it():
    monitor = Monitor(approach(seconds=0.5), whole_frames=False)
    page = monitor.live.page(None)
    assert not monitor.metrics.roads()
    assert (page["road"].rate, page["picture"]["vehicles"]) == (None, 3)


@pytest.mark.parametrize(
    ("update", "words"),
    [
        (StatusUpdate("off"), "turned off"),
        (StatusUpdate("starting", roads=["r"]), "not working"),
        (StatusUpdate("down"), "not working"),
        (StatusUpdate("unpublished", roads=["r"]), "not published"),
        (StatusUpdate("on", roads=["r"], skipped=3), "being missed"),
        (StatusUpdate("on"), "no fresh states"),
    ],
)
def test_an_empty_list_of_alarms_is_not_taken_for_calm(update, words):
    log = AlarmLog(store := StatusStore("on"))
    store.post(StatusUpdate("on", roads=["r"]))
    assert log.overview("r", 5).trouble is None
    store.post(update)
    assert words in log.overview("r", 5).trouble


def test_a_slow_viewer_still_learns_of_a_brief_alarm_and_its_delay():
    (raised,), now = Monitor(approach()).store.standing(), [0.0]
    log = AlarmLog(store := StatusStore("on"), lambda: now[0])
    cleared = raised.model_copy(update={"status": "cleared"})
    store.post(StatusUpdate(alarms=[raised, cleared], delays=[0.04]))
    now[0] = 20
    (told,) = log.overview(None, 5).alarms
    assert (told.alarm.id, told.delay, told.cleared_ago) == (raised.id, 0.04, 20)
    now[0] = RECENT + 1
    assert not log.overview(None, 5).alarms


def test_suspect_episodes_come_last_but_are_never_crowded_out():
    live = Monitor(approach()).live
    (sample,) = live.episodes()
    reasons = ["seen_twice", *[None] * 20, "speed_jump"]
    copies = [structs.replace(sample, id=f"{n}", suspect=r) for n, r in enumerate(reasons)]
    live.observe(Result(episodes=copies))
    assert [e.suspect for e in live.episodes()] == [None] * 6 + ["speed_jump", "seen_twice"]


def test_the_follower_of_an_unusable_leader_is_drawn_as_unknown():
    cars = (("a", 0, 20.0, False), ("b", 200, 20.0, False), ("blind", 400, None, True))
    rows = [state(t, n, at + 20 * t, v, context=c) for t in range(8) for n, at, v, c in cars]
    monitor = Monitor(rows)
    assert monitor.verdicts() == {"a": "manageable", "b": "unknown"}
    assert monitor.live.page(None)["picture"]["mean_speed"] == 20


def test_no_vehicle_on_an_untrusted_road_is_drawn_as_safe():
    rows = [state(t, n, at - 20 * t) for t in range(6) for n, at in (("a", 5000), ("b", 5200))]
    assert set(Monitor(rows).verdicts().values()) == {"unknown"}


@pytest.mark.slow
def test_the_plan_is_to_scale_with_its_map_alarm_and_hot_spot(tmp_path):
    (file := tmp_path / "lanes.geojson").write_text(json.dumps(lane_map()))
    monitor = Monitor(approach(follower=MARKUP), map=file)
    health = Health(True, True, "")
    with (
        serve("127.0.0.1:0", monitor.metrics.registry, monitor.live, lambda: health) as url,
        browser_page() as page,
    ):
        page.goto(url)
        expect(page.locator("#picture-note")).to_contain_text("from the map", timeout=20_000)
        expect(page.locator("#moment")).to_contain_text("The present, at 2.9 s")
        expect(page.locator("#alarm-list .raised")).to_contain_text(f"Vehicle {MARKUP}, at 90 km/h")
        for shape, count in {".vehicle": 3, ".ring": 1, ".link": 2, ".hot-spot": 1}.items():
            expect(page.locator(f"#plan {shape}")).to_have_count(count)
        assert page.locator("img").count() == 0

        measure = """() => {
            const truck = [...document.querySelectorAll("#plan .vehicle")]
                .find((shape) => shape.textContent.startsWith("truck"));
            const bar = document.getElementById("scale-bar");
            const north = document.getElementById("north");
            const metre = bar.getBBox().width / parseFloat(bar.nextSibling.textContent);
            const angle = (shape) => shape.transform.baseVal[1].angle;
            return [truck.getBBox().width / metre, angle(truck) + 90 - angle(north), metre];
        }"""
        *whole, scale = page.evaluate(measure)
        assert whole == pytest.approx([12, HEADING], abs=0.05)
        page.click("#zoom-in")
        assert page.evaluate(measure) == pytest.approx([*whole, 2 * scale], abs=0.05)
        page.set_viewport_size({"width": 360, "height": 700})
        wait_for(lambda: fits_its_width(page), "the page to fit a phone", timeout=5)

        monitor.alarms.stop()
        monitor.store.post(StatusUpdate("down"))
        expect(page.locator("#alarm-state")).to_contain_text("not working", timeout=20_000)
        expect(page.locator("#alarm-list .cleared")).to_contain_text("the monitor stopped")
        expect(page.locator("#moment")).to_contain_text("The record at")
        assert page.errors == []
        assert all(asked.startswith(url) for asked in page.requested)
