"""Why vehicles are not on the lanes of their map, and when that says that the map is wrong."""

from collections.abc import Mapping

# For each diagnosis: the share of a road's states above which it is reported, and the words.
_DIAGNOSES = {
    "units": (
        0.05,
        "have lat and lon where the map has metres, or x and y where it has degrees",
    ),
    "swapped": (0.05, "would be on the map if its axes, or theirs, were not swapped"),
    "backwards": (
        0.05,
        "drive against their lane: lanes are drawn backwards, or headings are reversed",
    ),
    "elsewhere": (0.5, "are far from the map: it shows another place"),
    "beside": (0.5, "are near the map but on none of its lanes: it is shifted, or lacks lanes"),
    "astride": (
        0.4,
        "are at the edge of a lane: it is shifted, or positions are rougher than stated",
    ),
}
DIAGNOSES = tuple(_DIAGNOSES)


def misfit(off_map: Mapping[str, int], states: int) -> str | None:
    """Returns a sentence if the map does not fit. `off_map` has a road's totals of
    `Following.off_map`, and `states` counts its own states by coordinates.
    """
    total = sum(off_map.values())
    if not total or not states:
        return None
    diagnosis = max(DIAGNOSES, key=lambda name: off_map.get(name, 0) / _DIAGNOSES[name][0])
    least, words = _DIAGNOSES[diagnosis]
    share = off_map.get(diagnosis, 0) / states
    if share <= least and total / states <= _DIAGNOSES["beside"][0]:
        return None
    outcome = "may be wrong" if diagnosis == "astride" else "were found without it"
    return (
        f"The map does not fit the traffic: {share:.0%} of states {words}. Their leaders {outcome}."
    )
