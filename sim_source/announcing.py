"""The road conditions that announce a scenario's icy stretches."""

from collections.abc import Callable
from pathlib import Path

from monitor.conditions.condition import Condition
from monitor.errors import InputError
from sim_source.config import Scenario
from sim_source.geography import Geography

SOURCE = "simulator"
_EVERY = 60.0  # s, so that a monitor that starts later hears of the ice too


class Announcer:
    def __init__(self, scenario: Scenario, geography: Geography) -> None:
        self._next = 0.0
        self._readings: dict[str, dict[str, float | str]] = {}
        for roads, by_coordinates in (scenario.roads, scenario.coordinates), (scenario.sites, True):
            for road in roads:
                if not (road.ice and road.ice.announced):
                    continue
                start, end = (round(at * road.metres, 3) for at in (road.ice.start, road.ice.end))
                for name in road.names:
                    place = {"from": start, "to": end}
                    if by_coordinates:
                        place = geography.circle_around(name, start, end)
                    self._readings[name] = {"decel_scale": road.ice.decel_scale, **place}

    def due(self, now: float) -> list[Condition]:
        if now < self._next:
            return []
        time, self._next = self._next, self._next + _EVERY
        return [
            Condition.checked({"road": road, "time": time, "condition": one | {"source": SOURCE}})
            for road, one in self._readings.items()
        ]


def saver(path: Path) -> Callable[[Condition], None]:
    """Removes an earlier run's conditions from the file, and keeps anyone else's."""
    ours = f'"source":"{SOURCE}"'.encode()
    try:
        lines = path.read_bytes().splitlines() if path.is_file() else []
        kept = [line + b"\n" for line in lines if ours not in line]
        if kept and len(kept) < len(lines):
            path.write_bytes(b"".join(kept))
        elif lines and not kept:
            path.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None

    def save(condition: Condition) -> None:
        try:
            with path.open("a+b") as file:
                file.seek(max(file.tell() - 1, 0))
                if file.read(1) not in (b"", b"\n"):
                    file.write(b"\n")
                file.write(condition.as_json() + b"\n")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    return save
