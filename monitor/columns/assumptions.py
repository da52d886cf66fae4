"""What sensors do not measure: lengths, braking capabilities and response times."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.settings import DEFAULT_KINDS, DEFAULT_RESPONSE_TIME, Kind, RoadSettings, Settings

Choice = Callable[[RoadSettings], float | None]


def by_road(settings: Settings, roads: Labels, choose: Choice) -> Floats:
    """Returns a setting for each entry of `roads`, or NaN where it is None."""
    if not settings.roads:
        return np.broadcast_to(np.array(choose(settings), np.float64), len(roads))
    used = roads.compact()
    values = [choose(settings.for_road(name)) for name in used.names.to_pylist()]
    return np.array(values, np.float64).take(used.codes)


def by_vehicle(settings: Settings, steps: Frames, choose: Choice) -> Floats:
    if not settings.roads:
        return by_road(settings, steps.vehicles.road, choose)
    return np.repeat(by_road(settings, steps.road, choose), steps.size)


def filled_in(settings: Settings, steps: Frames) -> States:
    """A setting for every vehicle beats the state's own value, which beats that of its kind."""
    vehicles = steps.vehicles

    def setting(choose: Choice) -> Floats:
        return by_vehicle(settings, steps, choose)

    length = lengths(vehicles, settings.kinds)
    max_decel = _first_given(
        setting(lambda road: road.max_decel),
        lambda: _first_given(
            vehicles.max_decel, lambda: _of_kind(settings.kinds, vehicles, "max_decel")
        ),
    )
    if settings.roads or settings.decel_scale != 1:
        max_decel = max_decel * setting(lambda road: road.decel_scale)
    default_response = np.broadcast_to(DEFAULT_RESPONSE_TIME, len(vehicles))
    response_time = _first_given(
        setting(lambda road: road.response_time),
        lambda: _first_given(vehicles.response_time, lambda: default_response),
    )
    return replace(vehicles, length=length, max_decel=max_decel, response_time=response_time)


def accuracies(settings: Settings, steps: Frames) -> Floats:
    """Returns each state's own accuracy, or else its road's, or NaN."""
    stand_in = by_vehicle(settings, steps, lambda road: road.position_accuracy)
    return _first_given(steps.vehicles.accuracy, lambda: stand_in)


def lengths(vehicles: States, kinds: Mapping[str, Kind] = DEFAULT_KINDS) -> Floats:
    return _first_given(vehicles.length, lambda: _of_kind(kinds, vehicles, "length"))


def pick(column: Floats, rows: np.ndarray) -> Floats:
    """Returns `column[rows]`, at no cost when the column is one broadcast value."""
    if column.strides == (0,) and len(column):
        return np.broadcast_to(column[0], len(rows))
    return column.take(rows)


def _first_given(values: Floats | None, fallback: Callable[[], Floats]) -> Floats:
    if values is None:
        return fallback()
    missing = np.isnan(values[:1] if values.strides == (0,) else values)
    if not missing.any():
        return values
    return fallback() if missing.all() else np.where(missing, fallback(), values)


def _of_kind(known: Mapping[str, Kind], vehicles: States, quantity: str) -> Floats:
    car = known["car"]
    if vehicles.kind is None:
        return np.broadcast_to(np.float64(getattr(car, quantity)), len(vehicles))
    kinds = [known.get(n.strip().lower(), car) for n in vehicles.kind.names.to_pylist()]
    return np.array([getattr(kind, quantity) for kind in kinds]).take(vehicles.kind.codes)
