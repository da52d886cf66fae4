"""The recorded traffic round an episode's peak, so that a person can check the pair by eye."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats
from monitor.columns.assumptions import lengths
from monitor.columns.sorting import run_starts
from monitor.columns.states import States
from monitor.outputs.plan.ground import Ground, points_of, to_centre
from monitor.pipeline.published import Episode
from monitor.roads.coordinates.observations import widths
from monitor.settings import Settings

SECONDS = 4.0  # of the paths, before the peak and after it
_ROUND_THE_PAIR, _LONGEST_VEHICLE = 60.0, 25.0  # metres
_MOST_NEIGHBOURS, _NOW = 200, 0.5  # and the seconds within which a last state still counts
_LEAST_MOVE = 1.0  # metres that show a heading


@dataclass(frozen=True)
class Course:
    """This is one vehicle, in metres east and north of the episode's place."""

    before: Floats  # its recorded points up to the peak
    after: Floats  # and from it
    centre: Floats
    heading: float  # NaN if it is unknown
    length: float
    width: float


@dataclass(frozen=True)
class Encounter:
    ground: Ground
    follower: Course
    leader: Course
    neighbours: list[Course]


def encounters(
    episodes: Sequence[Episode], parts: Iterable[States], settings: Settings
) -> list[Encounter | None]:
    """Reads the trace once for all episodes. One that has no coordinates gets None."""
    grounds = [_ground(episode) for episode in episodes]
    nearby: list[list[States]] = [[] for _ in episodes]
    for part in parts if any(grounds) else ():
        for episode, ground, found in zip(episodes, grounds, nearby, strict=True):
            if ground:
                found.append(_near(part, episode, ground))
    return [
        _encounter(States.concat(found), episode, ground, settings) if ground and found else None
        for episode, ground, found in zip(episodes, grounds, nearby, strict=True)
    ]


def _ground(episode: Episode) -> Ground | None:
    if episode.lat is not None and episode.lon is not None:
        return Ground.around(np.array([[episode.lon, episode.lat]]), True)
    if episode.x is not None and episode.y is not None:
        return Ground.around(np.array([[episode.x, episode.y]]), False)
    return None


def _near(states: States, episode: Episode, ground: Ground) -> States:
    then = np.abs(states.time - episode.peak_time) <= SECONDS
    states = states[then & (states.road.codes == states.road.code_of(episode.road))]
    points, degrees = points_of(states)
    radius = _ROUND_THE_PAIR + _LONGEST_VEHICLE + abs(episode.gap)
    return states[(degrees == ground.degrees) & (np.hypot(*ground.metres(points).T) < radius)]


def _encounter(
    states: States, episode: Episode, ground: Ground, settings: Settings
) -> Encounter | None:
    own = np.flatnonzero(states.id.codes == states.id.code_of(episode.follower))
    if not len(own):
        return None
    if states.epoch is not None:  # each run of the source has the same times again
        away = np.hypot(*ground.metres(points_of(states[own])[0]).T)
        away += np.abs(states.time[own] - episode.peak_time)
        epoch = np.nan_to_num(states.epoch)
        states = states[epoch == epoch[own[away.argmin()]]]
    states = states[np.lexsort((states.time, states.id.codes))]
    starts = run_starts(states.id.codes).tolist()
    courses = {
        name: course
        for name, start, stop in zip(
            states.id.take(np.array(starts)).tolist(),
            starts,
            [*starts[1:], len(states)],
            strict=True,
        )
        if (course := _course(states[start:stop], episode, ground, settings))
    }
    follower, leader = (courses.pop(name, None) for name in (episode.follower, episode.leader))
    if not (follower and leader):
        return None
    nearest = sorted(courses.values(), key=lambda course: float(np.hypot(*course.centre)))
    return Encounter(ground, follower, leader, nearest[:_MOST_NEIGHBOURS])


def _course(track: States, episode: Episode, ground: Ground, settings: Settings) -> Course | None:
    """Returns None for a vehicle that was not in view at the peak."""
    since, metres = track.time - episode.peak_time, ground.metres(points_of(track)[0])
    if since[0] > _NOW or since[-1] < -_NOW:
        return None
    point = np.array([np.interp(0, since, axis) for axis in metres.T])
    now = track[(row := int(np.abs(since).argmin())) : row + 1]
    heading = np.nan if now.heading is None else float(now.heading[0])
    if np.isnan(heading):
        heading = _heading(metres, since)
    length = lengths(now, settings.kinds)
    width = widths(np.zeros(1) if now.width is None else now.width, length)
    reference = settings.for_road(episode.road).reference
    centre = point + to_centre(reference, np.array([heading]), length)[0]
    before, after = np.vstack([metres[since < 0], point]), np.vstack([point, metres[since > 0]])
    return Course(before, after, centre, heading, float(length[0]), float(width[0]))


def _heading(metres: Floats, since: Floats) -> float:
    """Returns the direction of the shortest stretch round the peak in which the vehicle moved."""
    for seconds in (_NOW, SECONDS / 2, SECONDS):
        east, north = (np.diff(np.interp([-seconds, seconds], since, a))[0] for a in metres.T)
        if np.hypot(east, north) > _LEAST_MOVE:
            return float(np.degrees(np.arctan2(east, north)))
    return np.nan
