"""Scenes with a known course, and their incidents in `replay` and live."""

from itertools import groupby

from monitor.alarms.engine import AlarmEngine
from monitor.columns.validation import coerce
from monitor.incidents.replayed import with_incidents
from monitor.messages.decoder import decode
from monitor.pipeline import offline
from monitor.settings import Settings
from tests.traffic import messages, state, table_of


def scene(seconds, road="r", rate=10, **tracks):
    """Each track gives the position and speed at a time, or nothing while it is unseen."""
    tracks["bystander"] = lambda t: (5000 + 20 * t, 20.0, 2)
    times = [round(step / rate, 3) for step in range(round(seconds * rate))]
    return [
        state(t, name, *track(t), road=road)
        for t in times
        for name, track in tracks.items()
        if track(t)
    ]


def standing(position, until=1e9):
    return lambda t: t < until and (position, 0.0)


def stopping_dead(at, position, speed=20.0, until=1e9):
    """It keeps its speed until `at`, and then stands at `position`."""
    return lambda t: (
        t < until and ((position - speed * (at - t), speed) if t < at else (position, 0.0))
    )


def braking(start, at, speed=20.0, decel=8.0):
    def track(t):
        span = min(max(t - at, 0), speed / decel)
        return start + speed * min(t, at) + span * (speed - decel * span / 2), speed - decel * span

    return track


def crash(seconds=30, at=12, towed=1e9, **more):
    """`runner` drives 0.3 m into the back of `stopped`, at 72 km/h."""
    tracks = {"runner": stopping_dead(at, 995.8, until=towed), "stopped": standing(1000, towed)}
    return scene(seconds, **tracks, **more)


def replayed_incidents(rows, batch_states=100_000, **settings):
    settings = Settings(**settings)
    results = with_incidents(offline.run(coerce(table_of(rows)), settings, batch_states), settings)
    return [incident for result in results for incident in result.incidents]


def closed(incidents):
    return [incident for incident in incidents if incident.status == "closed"]


def live_incidents(rows, encoding="frame", **settings):
    """Returns the messages, and the pieces of clips. Each state arrives at its own time."""
    settings = Settings(**settings)
    engine, told, pieces = AlarmEngine(settings), [], []

    def turn(now):
        engine.turn(now)
        for kept, new in zip((told, pieces), engine.incidents.take(), strict=True):
            kept += new

    for now, sent in groupby(messages(rows, encoding), lambda message: message[1]):
        turn(now)
        decoded = decode([value for *_, value in sent], settings.limits)
        engine.push(decoded.states, now, decoded.message, decoded.whole)
        turn(now)
    for later in (1, 2, 60):
        turn(now + later)
    return told, pieces
