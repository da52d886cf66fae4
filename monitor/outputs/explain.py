"""Why an episode failed, in words."""

from monitor.conditions.sentence import condition_sentence
from monitor.incidents.sentence import place as place
from monitor.pipeline.published import Episode, Incident
from monitor.safety.braking_paths import BrakingPaths

_OPENINGS = {
    "cut_in": "Vehicle {follower} got a new leader, {leader}.",
    "lane_change": "Vehicle {follower} changed lane behind {leader}.",
    "closing": "Vehicle {follower} closed in on {leader}.",
    "first_seen": "Vehicle {follower} was too close to {leader} when first seen.",
}
SUSPICIONS = {
    "seen_twice": "the two tracks look like one vehicle seen twice",
    "passed_through": "the vehicles passed through each other and drove on",
    "position_jump": "a position jumped further than a vehicle can move",
    "speed_jump": "a speed changed faster than any brake or engine allows",
    "stuck_speed": "a speed stayed the same while the positions said otherwise",
    "coupled": "the two have always moved as one, like a trailer and its tow",
    "abreast": "two-wheelers ride side by side, closer than their outlines allow",
    "length_jump": "a vehicle's length suddenly grew",
    "noise": "the sensor's noise alone could explain it",
}
_WITHOUT_CONTACT = {
    "warning": "an early warning, with little to spare",
    "alarm": "an alarm, though braking fully at once would have been enough",
}


def paths_at_peak(episode: Episode) -> BrakingPaths:
    return BrakingPaths(
        episode.gap,
        episode.speed,
        episode.leader_speed,
        episode.max_decel,
        episode.leader_max_decel,
    )


def severity(episode: Episode) -> tuple[bool, float, float]:
    """Sorts the worst last. Suspect episodes come first, then mere overlaps, by depth."""
    return episode.suspect is None, episode.peak_demand or 0, -episode.min_gap


def incident_severity(incident: Incident) -> tuple[bool, float]:
    """Sorts the worst last."""
    return incident.crash, incident.crash_speed or incident.impact_speed


def explain(episode: Episode) -> str:
    opening = _OPENINGS[episode.cause].format(follower=episode.follower, leader=episode.leader)
    sentences = [opening]
    if episode.peak_demand is not None:
        sentences.append(_worst_case(episode))
    elif not episode.overlap_steps:
        sentences.append("They were touching, with the follower the faster.")
    if episode.overlap_steps:
        either = "" if episode.suspect else ": a crash or a tracking fault"
        sentences.append(f"They overlapped by {-episode.min_gap:.2f} m{either}.")
    if episode.suspect:
        sentences.append(f"It may be a tracking fault: {SUSPICIONS[episode.suspect]}.")
    return " ".join(sentences) + condition_sentence(episode.decel_scale, episode.condition_source)


def _worst_case(episode: Episode) -> str:
    paths = paths_at_peak(episode)
    digits = 1 if abs(paths.needed_gap - episode.gap) >= 0.1 else 3
    facts = (
        f"At {episode.speed * 3.6:.0f} km/h behind {episode.leader_speed * 3.6:.0f} km/h "
        f"it had {episode.gap:.{digits}f} m and needed {paths.needed_gap:.{digits}f} m"
    )
    contact = paths.contact()
    if contact is None and episode.trigger in _WITHOUT_CONTACT:
        return f"{facts}: {_WITHOUT_CONTACT[episode.trigger]}."
    if contact is None:
        return f"{facts}, so only the {episode.rule} rule's equations flag it."
    time, closing = contact
    when = f"after {time:.1f} s" if time >= 0.05 else "at once"
    impact = f"it would have hit {when}, closing at {closing * 3.6:.0f} km/h"
    return f"{facts}: had both braked fully, {impact}.{_as_it_braked(episode)}"


def _as_it_braked(episode: Episode) -> str:
    """The worst case supposes the leader's hardest braking, and the impact speed its real one."""
    if not episode.impact_speed or episode.impact_speed * 3.6 < 1:
        return ""
    return (
        " With the leader's actual braking and the follower's response time, an impact at "
        f"{episode.impact_speed * 3.6:.0f} km/h was predicted."
    )
