"""How noisy a replay's roads were, and what was done about it, in words."""

from collections.abc import Mapping
from typing import TypedDict

from monitor.errors import listing
from monitor.tracking.noise import NOISY_SPEED, Noise


class RoadNoise(TypedDict):
    """This is a road's entry in the summary. Figures are standard deviations, in m and m/s."""

    position: float | None
    speed: float | None
    filtered: bool
    too_rough: bool


def matters(noise: Mapping[str, RoadNoise]) -> bool:
    """Says whether the noise must be told beside the rate."""
    return any(one["filtered"] or one["too_rough"] for one in noise.values())


def finding(noise: Mapping[str, RoadNoise]) -> str:
    """Says how noisy the noisiest road was, and how many were filtered."""
    positions = [one["position"] for one in noise.values() if one["position"] is not None]
    speeds = [one["speed"] for one in noise.values() if one["speed"] is not None]
    filtered = sum(one["filtered"] for one in noise.values())
    done = "filtered" if filtered else "not filtered"
    if 0 < filtered < len(noise):
        done = f"{filtered:,} of {len(noise):,} roads filtered"
    if any(one["too_rough"] for one in noise.values()):
        done += "; TOO ROUGH TO JUDGE"
    if not positions:
        return f"too few states to measure; {done}"
    sizes = _sizes(max(positions), max(speeds, default=None))
    return f"{'up to ' * (len(positions) > 1)}{sizes}; {done}"


def warnings(noise: Mapping[str, Noise]) -> list[str]:
    """Returns one sentence for each way in which roads were noisy."""
    by_outcome: dict[str, dict[str, Noise]] = {}
    for road, one in sorted(noise.items()):
        if one.noisy:
            by_outcome.setdefault(_outcome(one), {})[road] = one
    said = []
    for outcome, roads in by_outcome.items():
        position = max(one.position or 0 for one in roads.values())
        speed = max((one.speed for one in roads.values() if one.speed is not None), default=None)
        what = "the positions and the speeds" if (speed or 0) > NOISY_SPEED else "the positions"
        sizes = "up to " * (len(roads) > 1) + _sizes(position, speed)
        said.append(f"On {listing(list(roads), 8)}, {what} are noisy ({sizes}). {outcome}")
    return said


def _outcome(noise: Noise) -> str:
    if not noise.filtered:
        return "The filter is off, so many flags may be noise."
    if noise.too_rough:
        return "That is too rough to judge: episodes are marked suspect, and no incident opens."
    return "They were filtered, so alarms come a little later, and slight episodes may be missed."


def _sizes(position: float, speed: float | None) -> str:
    return f"{position:.2f} m" + ("" if speed is None else f" and {speed:.2f} m/s")
