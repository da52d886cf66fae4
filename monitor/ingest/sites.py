"""Which site a state belongs to, and which others need it as a leader."""

from functools import lru_cache
from math import floor

from msgspec.structs import replace

from monitor.messages.foreign.places import scale
from monitor.messages.wire import Message
from monitor.settings.ingest import IngestSettings

_MOST_COLUMNS_ASIDE = 4  # reached only near the poles


class Sites:
    """With no site named, the world is cut into areas by latitude and longitude.

    A vehicle is a follower in one area alone, so no pair counts twice, and it is a leader in
    every area within the margin, so none is lost.
    """

    def __init__(self, settings: IngestSettings) -> None:
        self._site, self._topic = settings.site, settings.from_topic
        self._margin = settings.area_margin
        self._per_degree = round(1 / settings.area_degrees)

    def placed(self, state: Message) -> list[Message]:
        """Returns the state with its site as `road`, and after it any leader-only copies."""
        lat, lon = state.lat, state.lon
        if self._site or state.road or lat is None or lon is None:
            state.road = self._site or state.road or self._topic
            return [state]
        cells = self._per_degree
        per_north, per_east = scale(lat)
        north, east = lat * cells, lon * cells
        up = self._margin / per_north * cells
        aside = min(self._margin / per_east * cells, _MOST_COLUMNS_ASIDE)
        own = floor(north), floor(east)
        state.road = _name(own[0], own[1], cells)
        bottom, top = floor(north - up), floor(north + up)
        left, right = floor(east - aside), floor(east + aside)
        if bottom == top and left == right:
            return [state]
        return [state] + [
            replace(state, road=_name(row, column, cells), context=True)
            for row in range(bottom, top + 1)
            for column in range(left, right + 1)
            if (row, column) != own
        ]


@lru_cache(maxsize=16_384)
def _name(row: int, column: int, per_degree: int) -> str:
    """Names an area by its south-west corner, such as N40.56W105.04."""
    column = (column + 180 * per_degree) % (360 * per_degree) - 180 * per_degree
    lat, lon = abs(row) / per_degree, abs(column) / per_degree
    return f"{'S' if row < 0 else 'N'}{lat:.2f}{'W' if column < 0 else 'E'}{lon:.2f}"
