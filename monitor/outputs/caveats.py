"""What a replay assumed, and what looks wrong in its data, as sentences."""

import numpy as np

from monitor.arrays import Floats
from monitor.columns.states import States
from monitor.errors import listing
from monitor.outputs.tally import Tally
from monitor.outputs.words import counted, percent
from monitor.roads.coordinates.observations import ASSUMED_ACCURACY
from monitor.settings import DEFAULT_RESPONSE_TIME, RoadSettings, Settings
from monitor.traces.plausibility import absences

_MANY_OVERLAPS, _FEW = 0.01, 10
_TRIGGERS = {
    "warning": "Episodes are runs of early warnings, whether or not the pair then fails.",
    "alarm": "Episodes are runs of alarms, whether or not the pair fails.",
}


def assumptions(states: States, tally: Tally, settings: Settings) -> list[str]:
    if not len(states):
        return []
    named = states.kind.compact().names.to_pylist() if states.kind else ["car"]
    present = {name if (name := n.strip().lower()) in settings.kinds else "car" for n in named}
    kinds = {name: kind for name, kind in settings.kinds.items() if name in present}
    lengths = ", ".join(f"{name} {kind.length:g} m" for name, kind in kinds.items())
    brakes = ", ".join(f"{name} {kind.max_decel:g} m/s²" for name, kind in kinds.items())
    said = [
        _source("Length", None, states.length, lengths),
        _source("Braking capability", settings.max_decel, states.max_decel, brakes, "m/s²"),
        _source(
            "Response time",
            settings.response_time,
            states.response_time,
            f"{DEFAULT_RESPONSE_TIME:g} s",
            "s",
        ),
    ]
    if unknown := sorted(n for n in named if n and n.strip().lower() not in settings.kinds):
        said.append(f"Kinds taken as cars: {listing(unknown, 8)}.")
    said += _coordinates(states, settings)
    if settings.trigger in _TRIGGERS:
        said.append(_TRIGGERS[settings.trigger])
    if settings.decel_scale != 1:
        said.append(f"Every braking capability is multiplied by {settings.decel_scale:g}.")
    if settings.gap_tolerance != RoadSettings().gap_tolerance:
        said.append(f"A gap has {settings.gap_tolerance:g} m added before it fails.")
    if own := [road for road in settings.roads if states.road.code_of(road) >= 0]:
        said.append(f"Roads with settings of their own: {', '.join(own)}.")
    if unused := [road for road in settings.roads if road not in own]:
        said.append(f"Settings not used, since no road has the name: {listing(unused, 8)}.")
    if states.epoch is not None and (runs := len(np.unique(np.nan_to_num(states.epoch)))) > 1:
        said.append(f"The epoch column numbers {runs:,} runs of the source, each tested alone.")
    if steps := tally.events["interpolated_steps"]:
        said.append(
            f"Vehicles were interpolated to {counted(steps, 'common step')}, "
            f"never across a hole of more than {settings.max_hole:g} s."
        )
    return said


def _coordinates(states: States, settings: Settings) -> list[str]:
    if (placed := states.by_coordinates) is None:
        return []
    sites = states.road[placed].compact().names.to_pylist()
    chosen = [settings.for_road(site) for site in sites]

    def by_site(values: list[str]) -> str:
        distinct = list(dict.fromkeys(values))
        return distinct[0] if len(distinct) == 1 else f"by site, {listing(distinct, 8)}"

    points = by_site([site.reference.replace("center", "centre") for site in chosen])
    maps = by_site([_map_of(site) for site in chosen])
    stand_ins = [
        f"{ASSUMED_ACCURACY if site.position_accuracy is None else site.position_accuracy:g} m"
        for site in chosen
    ]
    own = None if states.accuracy is None else states.accuracy[placed]
    return [
        f"Point of a vehicle that its coordinates mark: {points}.",
        _source("Position accuracy", None, own, by_site(stand_ins)),
        f"Map: {maps}." if maps != "none" else "No map: leaders are found from the tracks.",
    ]


def _map_of(site: RoadSettings) -> str:
    if site.map is None:
        return "none"
    from monitor.roads.maps import load_map

    words = site.map.name
    if site.origin:
        words += f", with x = y = 0 at {site.origin.lat:.7f}, {site.origin.lon:.7f}"
    if skipped := load_map(site.map, site.origin).skipped:
        kinds = ", ".join(f"{kind} ({count:,})" for kind, count in skipped.items())
        words += f"; skipped in it: {kinds}"
    return words


def _source(what: str, fixed: float | None, own: Floats | None, usual: str, unit: str = "") -> str:
    if fixed is not None:
        return f"{what}: set to {fixed:g} {unit} for every vehicle, whatever the input says."
    missing = 1.0 if own is None else np.count_nonzero(np.isnan(own)) / len(own)
    if not missing:
        return f"{what}: from the input."
    share = "" if missing == 1 else f" for the {percent(missing)} of states that lack it"
    return f"{what}: assumed{share} ({usual})."


def warnings(states: States, tally: Tally, settings: Settings) -> list[str]:
    said = _left_untested(tally)
    if not tally.pairs and said:
        said.insert(0, "No pair was tested, so this says nothing about safety.")
    elif not tally.pairs:
        said.append(
            "No pair was tested, so this says nothing about safety: no chosen vehicle had "
            "another ahead of it in its road and lane at the same instant."
        )
    if tally.off_map:
        said += _misfits(tally)
    if tally.episodes:
        said += _unstated_accuracy(states, settings)
    if tally.stuck:
        said.append(_stuck_speeds(tally))
    if tally.counts["overlaps"] > _MANY_OVERLAPS * tally.pairs:
        said.append(
            f"{percent(tally.counts['overlaps'] / tally.pairs)} of the pairs overlap. That is too "
            "many for crashes: check units, lengths, the reference point, and whether directions "
            "or recordings are mixed."
        )
    if conflicting := tally.dropped["conflicting"]:
        said.append(
            f"{counted(conflicting, 'row')} repeat another's road, id and time with other values, "
            "and one of each was kept. If recordings are mixed, their pairs are wrong."
        )
    if tally.insertions > max(tally.used / 2, _FEW) and not tally.events["interpolated_steps"]:
        said.append(
            "Most vehicles are missing from the step before their own, so leaders may be wrong. "
            f"If they report at different instants, more than {settings.max_hole:g} s apart, "
            "raise --max-hole to have them interpolated."
        )
    elif tally.pairs and not tally.events["interpolated_steps"]:
        said += absences(states, settings.max_hole)
    if holes := tally.events["track_holes"]:
        said.append(
            f"{counted(holes, 'state')} had no neighbour within {settings.max_hole:g} s to "
            "interpolate to, and may be in no pair (--max-hole sets that limit)."
        )
    if tally.events["oversized_steps"] or tally.dropped["too_many_vehicles"]:
        limit = settings.limits.vehicles_per_step
        said.append(f"Steps past limits.vehicles_per_step ({limit:,}) were not tested.")
    return said


def _left_untested(tally: Tally) -> list[str]:
    candidates = tally.pairs + tally.counts["uncertain_pairs"] + tally.counts["untested_pairs"]
    reasons = (
        (
            tally.counts["uncertain_pairs"],
            "uncertain",
            "the lane cannot be told at the position accuracy",
        ),
        (
            tally.counts["untested_pairs"],
            "untested",
            "the leader was rejected, or a speed is stuck or not known",
        ),
    )
    return [
        f"{counted(count, f'{word} pair')} ({percent(count / candidates)} of all): {reason}. "
        "A conflict there is not seen, so episodes per vehicle-km may read too low."
        for count, word, reason in reasons
        if count
    ]


def _unstated_accuracy(states: States, settings: Settings) -> list[str]:
    """Warns of latitudes and longitudes with no accuracy, since most are satellite fixes."""
    if states.lat is None:
        return []
    unstated = ~np.isnan(states.lat) & np.isnan(states.position)
    if states.accuracy is not None:
        unstated &= np.isnan(states.accuracy)
    sites = states.road[unstated].compact().names.to_pylist()
    if all(settings.for_road(site).position_accuracy is not None for site in sites):
        return []
    return [
        f"Positions with no accuracy were trusted to {ASSUMED_ACCURACY:g} m. Satellite fixes are "
        "often 1.5 m off, which makes episodes of cars in the next lane: give --position-accuracy."
    ]


def _misfits(tally: Tally) -> list[str]:
    from monitor.roads.maps import misfit

    roads: dict[str, list[str]] = {}
    for road, states in sorted(tally.by_coordinates.items()):
        if sentence := misfit({why: rows[road] for why, rows in tally.off_map.items()}, states):
            roads.setdefault(sentence, []).append(road)
    return [f"Road {listing(names, 8)}: {sentence}" for sentence, names in roads.items()]


def _stuck_speeds(tally: Tally) -> str:
    worst = sorted(tally.stuck, key=lambda vehicle: (-tally.stuck[vehicle], vehicle))
    names = [f"{vehicle} on {road}" for road, vehicle in worst]
    replaced = any(road in tally.by_coordinates for road, _ in worst)
    return (
        f"The speed of {counted(len(names), 'vehicle')} stays the same while the positions say "
        f"otherwise, at {counted(tally.stuck.total(), 'step')}: {listing(names, 8)}."
    ) + " With coordinates, the speed that they give is used instead." * replaced
