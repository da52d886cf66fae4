"""Why vehicles are not on the lanes of their map, and when that says that the map is wrong."""

from collections.abc import Mapping
from typing import NamedTuple


class _Fault(NamedTuple):
    least: float  # the share of a road's states above which it is reported
    words: str
    remedy: str


_FAULTS = {
    "units": _Fault(
        0.05,
        "have lat and lon where the map has metres, or x and y where it has degrees",
        "Say where x = y = 0 lies, with --map-origin LAT,LON or the setting `origin`",
    ),
    "swapped": _Fault(
        0.3,
        "would be on the map if its axes, or theirs, were not swapped",
        "Put east (x, or the longitude) first in the map, or exchange the tracks' two columns",
    ),
    "backwards": _Fault(
        0.05,
        "drive against their lane: lanes are drawn backwards, or headings are reversed",
        "Draw each lane in the direction of travel, and give headings clockwise from north",
    ),
    "elsewhere": _Fault(
        0.5, "are far from the map: it shows another place", "Check the file, and --map-origin"
    ),
    "beside": _Fault(
        0.5,
        "are near the map but on none of its lanes: it is shifted, or lacks lanes",
        "Compare the two in the plan of --report, and check --map-origin",
    ),
    "astride": _Fault(
        0.4,
        "are at the edge of a lane: it is shifted, or positions are rougher than stated",
        "Check --map-origin and --position-accuracy",
    ),
}
DIAGNOSES = tuple(_FAULTS)
_CLEARLY = 3  # times as many states must fit the mirrored map as fit the map


def misfit(off_map: Mapping[str, int], states: int) -> str | None:
    """Returns what is wrong, and the remedy, if the map does not fit. `off_map` has a road's totals
    of `Following.off_map`, and `states` counts its own states by coordinates.
    """
    total = sum(off_map.values())
    if not total or not states:
        return None
    share = {name: off_map.get(name, 0) / states for name in DIAGNOSES}
    # Some of those that are off any map lie on its mirror image by chance.
    if share["swapped"] <= max(_FAULTS["swapped"].least, _CLEARLY * (1 - total / states)):
        share["beside"] += share.pop("swapped")
    diagnosis = max(share, key=lambda name: share[name] / _FAULTS[name].least)
    if share[diagnosis] <= _FAULTS[diagnosis].least:
        if total / states <= _FAULTS["beside"].least:
            return None
        diagnosis = max(share, key=share.__getitem__)
    _, words, remedy = _FAULTS[diagnosis]
    outcome = "may be wrong" if diagnosis == "astride" else "were found without it"
    return (
        f"The map does not fit the traffic: {share[diagnosis]:.0%} of states {words}. "
        f"Their leaders {outcome}. {remedy}."
    )
