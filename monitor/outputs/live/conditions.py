"""A road's conditions, in the shape that the page lists and draws."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from monitor.conditions.condition import Reading
from monitor.conditions.coverage import Shown
from monitor.outputs.plan.ground import Ground


def for_page(shown: Iterable[Shown], ground: Ground | None) -> list[dict[str, Any]]:
    """Returns the most slippery first, and last those whose scale is unknown."""
    return [
        {
            "scale": scale,
            "source": reading.source,
            "place": reading.place,
            "from": reading.start,
            "to": reading.end,
            "radius": reading.radius,
            "centre": _centre(reading, ground) if ground else None,
        }
        for reading, scale in sorted(shown, key=lambda one: one.scale or np.inf)
    ]


def _centre(reading: Reading, ground: Ground) -> Any:
    """Returns a circle's centre in metres, or None if it has no coordinates of the plan's kind."""
    point = (reading.lon, reading.lat) if ground.degrees else (reading.x, reading.y)
    return None if None in point else ground.metres(np.array([point], float))[0].round(1).tolist()
