"""The plan views of a road with coordinates."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats
from monitor.outputs.plan.encounter import encounters
from monitor.outputs.plan.ground import Ground, hot_spots, map_lanes, one_for_each_cell, traces
from monitor.outputs.plan.scene import DrawnVehicles, Scene
from monitor.outputs.report.digest import Digest
from monitor.outputs.report.encounter_plot import encounter_plan
from monitor.outputs.report.moments import Moment
from monitor.outputs.report.plan_layout import PlanLayout
from monitor.outputs.report.plan_plot import Site, plan
from monitor.outputs.report.sample import Dots
from monitor.pipeline.published import Episode

_MOST_SEGMENTS, _MOST_HOT_SPOTS = 20_000, 5


@dataclass(frozen=True)
class Plans:
    overview: str
    traffic: str | None  # at the moment
    moment: Moment | None
    mapped: bool
    strips: int
    hot_spots: list[tuple[str, int]]
    hot_spot_radius: float


def plans(
    digest: Digest, name: str, episodes: list[Episode], marked: list[Episode], untrusted: bool
) -> Plans | None:
    """`episodes` are all of the road's, and `marked` those to draw."""
    sample, road = digest.sites, digest.roads[name]
    groups = [
        (sample.groups[key], key[1]) for key in ((road, 0), (road, 1)) if key in sample.groups
    ]
    if not groups:
        return None
    group, degrees = max(groups, key=lambda found: sample.sizes[found[0]])
    if not (dots := sample.of(group)):
        return None
    points = np.column_stack([dots.first, dots.second])
    ground = Ground.around(points, bool(degrees))
    metres = ground.metres(points)
    lanes = map_lanes(digest.settings.for_road(name), ground, metres)
    real = ground.of_episodes(episode for episode in episodes if not episode.suspect)
    spots, counts, radius = hot_spots(real, _MOST_HOT_SPOTS)
    places = [(at, episode) for episode in marked for at in ground.of_episodes([episode])]
    layout = PlanLayout.fitting(metres)
    site = Site(lanes, _traces(metres, dots, sample.share[group] == 1), spots, counts, places, None)

    traffic, moment = None, digest.moments.by_road.get(name)
    if moment and (figures := _on(ground, moment.scene)):
        figures = figures.distrusted() if untrusted else figures
        peak = ground.of_episodes([moment.episode] if moment.episode else [])
        view = layout if layout.is_clear else _close_up(figures, peak)
        traffic = plan(replace(site, hot_spots=spots[:0], episodes=[], figures=figures), view)
    worded = [(ground.words(at), count) for at, count in zip(spots, counts.tolist(), strict=True)]
    return Plans(
        plan(site, layout), traffic, moment, bool(lanes), len(layout.panels), worded, radius
    )


def episode_plans(digest: Digest, episodes: list[Episode]) -> list[str | None]:
    """Returns a small plan of each episode that has coordinates."""
    found = encounters(episodes, digest.trace.parts(), digest.settings)
    return [
        encounter_plan(encounter, digest.settings.for_road(episode.road)) if encounter else None
        for episode, encounter in zip(episodes, found, strict=True)
    ]


def _traces(metres: Floats, dots: Dots, whole: bool) -> Floats:
    """A sample has no tracks to follow, so its points are drawn as stubs."""
    if whole and len(linked := traces(metres, dots.time, dots.vehicle, _MOST_SEGMENTS)):
        return linked
    spot = 0.5
    while len(metres := metres[one_for_each_cell(metres, spot)]) > _MOST_SEGMENTS:
        spot *= 1.5
    return np.stack([metres, metres + 0.2], axis=1)


def _on(ground: Ground, scene: Scene) -> DrawnVehicles | None:
    own, figures = scene.ground, scene.figures
    if own is None or own.degrees != ground.degrees:
        return None
    (east, north), (leader_east, leader_north) = (
        ground.metres(own.points(np.column_stack(columns))).T
        for columns in ((figures.east, figures.north), (figures.leader_east, figures.leader_north))
    )
    return replace(
        figures, east=east, north=north, leader_east=leader_east, leader_north=leader_north
    )


def _close_up(figures: DrawnVehicles, peak: Floats) -> PlanLayout:
    """Returns a close-up of the vehicle at the episode's peak, or else of one in the thick of the
    traffic.
    """
    centre = np.column_stack([figures.east, figures.north])
    wanted = peak[0] if len(peak) else hot_spots(centre, 1)[0][0]
    row = int(np.hypot(*(centre - wanted).T).argmin())
    to_leader = np.array([figures.leader_east[row], figures.leader_north[row]]) - centre[row]
    half = np.nan_to_num(to_leader) / 2
    return PlanLayout.close_up(centre[row] + half, figures.heading[row], float(np.hypot(*half)))
