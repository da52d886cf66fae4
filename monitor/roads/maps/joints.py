"""Which lanes lead to which: as the map says, or else where their lines meet."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from monitor.roads.maps.lanes import Lane

_TOUCHING = 1.0  # metres
_AT_THE_END = 2.0
_SHARPEST_CORNER, _SHARPEST_RAMP = np.cos(np.radians(100)), np.cos(np.radians(45))


class Joint(NamedTuple):
    """Distances are along each lane's line, in the units of the plane."""

    source: int
    exit: float
    target: int
    entry: float


def joints(lanes: Sequence[Lane], lines: Any, scale: float) -> list[Joint]:
    """`lines` are shapely's, in a plane whose unit is `scale` metres."""
    length = shapely.length(lines)
    starts, ends = shapely.get_point(lines, 0), shapely.get_point(lines, -1)
    named = defaultdict(list)
    for number, lane in enumerate(lanes):
        named[lane.name].append(number)
    touching, at_the_end = _TOUCHING / scale, _AT_THE_END / scale

    def agree(joint: Joint, least: float) -> bool:
        ways = []
        for lane, at in (joint[:2], joint[2:]):
            span = np.clip([at - 1, at + 1], 0, length[lane])
            a, b = shapely.get_coordinates(shapely.line_interpolate_point(lines[lane], span))
            ways.append((b - a) / max(float(np.linalg.norm(b - a)), 1e-9))
        return bool(ways[0] @ ways[1] > least)

    def nearest(source: int, targets: list[int]) -> tuple[float, Joint]:
        """A name may stand for the pieces of a lane, or for lanes of opposite directions."""
        apart = shapely.distance(ends[source], starts[targets])
        return apart.min(), Joint(source, length[source], targets[apart.argmin()], 0.0)

    found = []
    for source, lane in enumerate(lanes):
        stated = [
            nearest(source, named[n]) for n in dict.fromkeys(lane.successors or ()) if n in named
        ]
        # A lane in pieces reaches its successors from its last piece only.
        if lane.successors is not None and (pieces := [n for n in named[lane.name] if n != source]):
            apart, joint = nearest(source, pieces)
            onward = min((metres for metres, _ in stated), default=touching)
            if apart < onward and agree(joint, _SHARPEST_CORNER):
                stated = [(apart, joint)]
        found += [joint for _, joint in stated]
    open_ended = np.array([lane.successors is None for lane in lanes]) & (length > 0)
    if not open_ended.any():
        return found

    for source, target in shapely.STRtree(starts).query(ends, "dwithin", touching).T.tolist():
        joint = Joint(source, length[source], target, 0.0)
        ring = source != target or length[source] > 4 * at_the_end
        if open_ended[source] and ring and agree(joint, _SHARPEST_CORNER):
            found.append(joint)

    # A ramp ends on the side of another lane, or starts there.
    tree = shapely.STRtree(lines)
    left, entered = {joint.source for joint in found}, {joint.target for joint in found}
    ramps = []
    for ramp, lane in tree.query(ends, "dwithin", touching).T.tolist():
        if open_ended[ramp] and ramp not in left:
            at = shapely.line_locate_point(lines[lane], ends[ramp])
            ramps += [Joint(ramp, length[ramp], lane, at)] * int(at < length[lane] - at_the_end)
    for ramp, lane in tree.query(starts, "dwithin", touching).T.tolist():
        if open_ended[lane] and ramp not in entered:
            at = shapely.line_locate_point(lines[lane], starts[ramp])
            ramps += [Joint(lane, at, ramp, 0.0)] * int(at > at_the_end)
    return found + [j for j in ramps if j.source != j.target and agree(j, _SHARPEST_RAMP)]
