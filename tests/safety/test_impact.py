import numpy as np
import pytest

from monitor.safety.impact import impact_speed


def random_pairs(count):
    """Half are slow. A tenth of the speeds and of the accelerations are zero."""
    draw = np.random.default_rng(1)
    scale = draw.choice([0.2, 1], count)
    gap, v, u = (draw.uniform(0.01, most, count) * scale for most in (60, 35, 35))
    v, u, a = (x * (draw.random(count) > 0.1) for x in (v, u, draw.uniform(-10, 3, count)))
    return gap, v, u, a, draw.uniform(3, 9, count), draw.uniform(0, 2, count)


def integrated(gap, v, u, a, max_decel, tau):
    """Drives both vehicles in steps of 10 ms, which shrink to 0.01 ms just before contact."""
    impact, rows = np.zeros(len(gap)), np.arange(len(gap))
    live = np.array([gap, v, u, 0 * gap, np.minimum(a, 0), max_decel, tau])
    while len(rows):
        gap, v, u, time, a, max_decel, tau = live
        dt = np.clip(gap / np.maximum(v - u, 0.1) / 2, 1e-5, 0.01)
        v_then = np.maximum(v - max_decel * np.clip(time + dt - tau, 0, dt), 0)
        u_then = np.maximum(u + a * dt, 0)
        gap_then = gap - (v - u + v_then - u_then) / 2 * dt
        hit = gap_then <= 0
        impact[rows[hit]] = (v_then - u_then)[hit]
        live[:4] = gap_then, v_then, u_then, time + dt
        if not (going := ~hit & (v_then > 0)).all():
            live, rows = live[:, going], rows[going]
    return impact


def test_it_agrees_with_integrating_both_trajectories_on_100_000_pairs():
    pairs = random_pairs(100_000)
    found, expected = impact_speed(*pairs), integrated(*pairs)
    assert 20_000 < np.count_nonzero(expected) < 80_000
    # Where the vehicles only graze, the root magnifies any error, so squares are compared.
    assert np.abs(found**2 - expected**2).max() < 0.05
    assert np.abs(found - expected)[expected > 1].max() < 0.02


@pytest.mark.parametrize(
    ("pair", "expected"),
    [
        pytest.param((10, 20, 0, 0, 5, 1), 20, id="before the follower responds"),
        pytest.param((50, 20, 0, 0, 5, 1), 10, id="while it brakes"),
        pytest.param((60.1, 20, 0, 0, 5, 1), 0, id="room to stop"),
        pytest.param((2, 20, 20, -4, 5, 1), 4, id="the leader brakes"),
        pytest.param((5, 20, 10, 3, 5, 1), 10, id="speeding up is not counted on"),
        pytest.param((-1, 12, 10, -8, 5, 1), 2, id="they touch already"),
        pytest.param((-1, 10, 12, -8, 5, 1), 0, id="they touch and part"),
        pytest.param((5, 0, 0, 0, 5, 1), 0, id="both stand"),
        pytest.param((500, 20, np.nan, 0, 5, 1), np.nan, id="unknown is not safe"),
    ],
)
def test_worked_examples(pair, expected):
    found = impact_speed(*(np.array([value], float) for value in pair)).item()
    assert found == pytest.approx(expected, nan_ok=True)
