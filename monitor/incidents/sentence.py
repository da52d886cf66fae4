"""An incident in words."""

from monitor.conditions.sentence import condition_sentence
from monitor.pipeline.published import Episode, Incident


def place(event: Episode | Incident) -> str:
    """Returns where the follower was: its coordinates if it has them, or lane and position."""
    if event.lat is not None and event.lon is not None:
        return f"lat {event.lat:.6f}, lon {event.lon:.6f}"
    if event.x is not None and event.y is not None:
        return f"x {event.x:.1f} m, y {event.y:.1f} m"
    return f"lane {event.lane}, {event.position:.0f} m"


_UNFINISHED = {
    "feed_stopped": " The feed stopped before it was over.",
    "monitor_stopped": " The monitor stopped before it was over.",
    "untrusted_road": " The road became untrusted before it was over.",
}


def sentence(incident: Incident) -> str:
    who, where = f"Vehicle {incident.follower}", f"on {incident.road} ({place(incident)})"
    impact = f"an impact at {incident.impact_speed * 3.6:.0f} km/h"
    if incident.crash_speed is not None:
        what = f"{who} ran into {incident.leader} {where}, "
        what += f"going {incident.crash_speed * 3.6:.0f} km/h faster"
        what += (
            f"; there were {incident.crashes} collisions in all." if incident.crashes > 1 else "."
        )
    elif incident.status == "open":
        what = f"{who} may run into {incident.leader} {where}: {impact} is predicted."
    else:
        what = f"{who} was about to run into {incident.leader} {where}: {impact} was predicted, "
        what += "and no crash was seen."
    what += condition_sentence(incident.decel_scale, incident.condition_source)
    return what + _UNFINISHED.get(incident.reason or "", "")


def worded(incident: Incident, **changes: object) -> Incident:
    """Returns the incident with these changes, and with the sentence that then fits it."""
    changed = incident.model_copy(update=changes)
    return changed.model_copy(update={"explanation": sentence(changed)})


def cut_short(incident: Incident) -> Incident:
    """Returns the message that closes an incident which a monitor has left open."""
    return worded(incident, status="closed", end=incident.time, reason="monitor_stopped")
