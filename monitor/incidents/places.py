"""Puts every kind of place into one space, in which distances are in metres."""

import zlib

import numpy as np

from monitor.arrays import Floats
from monitor.columns.earth import EQUATOR_RADIUS
from monitor.columns.states import States

_BETWEEN_SECTIONS = 10_000.0  # metres: further than anything that counts as near


def section_of(lane: str) -> str:
    """Returns the part of a road within which positions can be compared.

    Networks name their lanes EDGE_0, EDGE_1 and so on, and measure each edge from its own start.
    """
    edge, _, number = lane.rpartition("_")
    return edge if number.isdigit() else ""


def points(states: States) -> Floats:
    """Returns three numbers for each state. Coordinates are preferred to a position."""
    lanes, none = states.lane.compact(), np.zeros(len(states))
    sections = [zlib.crc32(section_of(name).encode()) for name in lanes.names.to_pylist()]
    apart = np.array(sections, np.float64).take(lanes.codes) * _BETWEEN_SECTIONS
    found = np.column_stack([states.position, none, apart])

    def prefer(*axes: Floats) -> None:
        given = np.column_stack(axes)
        np.copyto(found, given, where=np.isfinite(given).all(axis=1, keepdims=True))

    if states.ring_length is not None:
        radius = states.ring_length / (2 * np.pi)
        angle = states.position / radius
        prefer(radius * np.cos(angle), radius * np.sin(angle), apart)
    if states.x is not None and states.y is not None:
        prefer(states.x, states.y, none)
    if states.lat is not None and states.lon is not None:
        lat, lon = np.radians(states.lat), np.radians(states.lon)
        from_axis = EQUATOR_RADIUS * np.cos(lat)
        prefer(from_axis * np.cos(lon), from_axis * np.sin(lon), EQUATOR_RADIUS * np.sin(lat))
    return np.nan_to_num(found, posinf=0, neginf=0)
