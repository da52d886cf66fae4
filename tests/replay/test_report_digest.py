"""What the report gathers from a stream of results."""

import numpy as np
import pytest

from monitor.alarms.engine import AlarmEngine
from monitor.columns.validation import coerce
from monitor.outputs.plan.ground import hot_spots
from monitor.outputs.report import digest as digests
from monitor.outputs.report.digest import Digest
from monitor.outputs.report.plan_layout import WIDTH, PlanLayout
from monitor.outputs.report.profile import BINS, PAIRS, Profile
from monitor.pipeline import offline
from monitor.settings import Settings
from monitor.traces.trace import Ledger, Trace
from tests.traffic import careless, state, table_of

SETTINGS = Settings()


def digested(rows, batch_states):
    digest = Digest(Trace(None, Ledger(), {}), SETTINGS)  # with no states to look at
    for result in offline.run(coerce(table_of(rows)), SETTINGS, batch_states):
        digest.add(result)
    return digest


def test_bins_that_widen_as_values_come_equal_a_histogram_of_them_all():
    chance, profile = np.random.default_rng(1), Profile()
    batches = [chance.normal(-40, spread, 500) for spread in (0.1, 3, 900, 20, 50_000)]
    for values in batches:
        road = np.arange(len(values)) % 2 * 3
        profile.cover(road, values, values)
        profile.add(PAIRS, road, values)
    left, counts = profile.bins(3)
    edges = np.append(left, left[-1] + profile.width[3])
    assert BINS / 2 <= len(left) <= BINS
    assert counts[PAIRS].tolist() == np.histogram(np.concatenate(batches)[1::2], edges)[0].tolist()
    assert profile.totals()[:4, PAIRS].tolist() == [1250, 0, 0, 1250]


def test_batches_make_no_difference():
    whole, cut = (digested(careless(3), size) for size in (10**6, 100))
    for road in whole.roads:
        for name in ("over_time", "along_road"):
            one, other = (getattr(d, name).bins(d.roads[road]) for d in (whole, cut))
            assert one[1].sum()
            assert all(map(np.array_equal, one, other))
    assert whole.alarms.longest() == cut.alarms.longest()
    assert whole.what_if == cut.what_if


def test_its_alarms_are_those_raised_live():
    rows = careless(4)
    states, engine, notices = coerce(table_of(rows)), AlarmEngine(SETTINGS), []
    for time in np.unique(states.time):
        notices += engine.push(states[states.time == time], time)
    alarms = [notice.alarm for notice in notices + engine.stop()]
    # The report has an alarm's highest impact speed, which live is known when it is cleared.
    highest = {alarm.id: {"impact_speed": alarm.impact_speed} for alarm in alarms}
    raised = [a.model_copy(update=highest[a.id]) for a in alarms if a.status == "raised"]
    told = {past.raised for past in digested(rows, 300).alarms.longest()}
    assert told == set(raised)
    assert len(raised) > 10


def test_states_kept_for_drawing_are_bounded_and_a_quiet_lane_stays_whole(monkeypatch):
    monkeypatch.setattr(digests, "LANE_STATES", 1000)
    busy = [state(t, f"v{n}", 50 * n + 20 * t) for t in range(300) for n in range(30)]
    quiet = [state(t, "q", 20 * t, lane=2) for t in range(100)]
    lanes = digested(busy + quiet, 500).lanes
    many, few = (lanes.of(lanes.groups[0, lane]) for lane in "12")
    assert len(few) == 100
    assert 300 < len(many) <= 900
    assert np.histogram(many.time, 3)[0] == pytest.approx([len(many) / 3] * 3, rel=0.3)


def test_a_long_thin_site_wraps_and_a_junction_keeps_north_up():
    along = np.linspace(-1000, 1000, 500)[:, None]
    road = along * [0.6, 0.8]
    thin = PlanLayout.fitting(np.vstack([road, [[4e6, 0]]]))  # and one wild fix
    assert len(thin.panels) >= 4
    assert thin.scale > 4 * WIDTH / 2100
    shown = [np.abs(thin.place(p, road) - p.middle) <= p.size / 2 for p in thin.panels]
    assert np.all(shown, axis=2).any(axis=0).all()
    junction = PlanLayout.fitting(np.vstack([road, along * [0.8, -0.6]]) / 10)
    assert (junction.angle, len(junction.panels)) == (0, 1)


def test_a_cluster_is_one_hot_spot_wherever_the_origin_lies():
    chance = np.random.default_rng(2)
    points = np.vstack([chance.normal(0, 3, (30, 2)), chance.normal(300, 3, (9, 2)), [[150, 0]]])
    for origin in (0, 12.5, -1e5):
        middles, counts, _ = hot_spots(points + origin, 5)
        assert counts.tolist() == [30, 9, 1]
        assert middles[0] - origin == pytest.approx(points[:30].mean(axis=0))
