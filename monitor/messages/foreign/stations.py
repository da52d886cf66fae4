"""Road-weather stations' reports become conditions, for the places that each speaks for."""

from typing import Any

from monitor.conditions.condition import DEFAULT_DURATION, MAX_GRIP, Condition, Reading
from monitor.conditions.schedule import EVERY_ROAD
from monitor.errors import InputError
from monitor.messages.foreign.station_reports import (
    Digitraffic,
    MappedStations,
    Report,
    Sensor,
    code_of,
)
from monitor.messages.foreign.values import number
from monitor.messages.refusal import Refused
from monitor.settings import Settings
from monitor.settings.stations import StationPlace
from monitor.settings.surfaces import UNKNOWN_SURFACE

_UNKNOWN = Reading.model_validate({"surface": UNKNOWN_SURFACE})
_MOST_AHEAD = 600.0  # s by which a station's clock may be ahead of Kafka's

_Format = Digitraffic | MappedStations


class StationReader:
    def __init__(self, settings: Settings) -> None:
        """It raises InputError for a place or a surface that no condition could have."""
        self._scales = settings.surfaces
        self._places: dict[str, list[StationPlace]] = {}
        self._formats: list[_Format] = [Digitraffic()]
        for place in settings.ingest.stations:
            try:
                if _condition(place, 0, _UNKNOWN).road == EVERY_ROAD:
                    raise InputError("name one road in each row")
            except InputError as error:
                raise InputError(f"bad setting ingest.stations, {place.id}: {error}") from None
            self._places.setdefault(place.id, []).append(place)
        if mapping := settings.ingest.station_mapping:
            self._formats.insert(0, MappedStations(mapping))
            for name in mapping.surfaces.values():
                try:
                    _UNKNOWN.model_copy(update={"surface": name}).check_surface(self._scales)
                except InputError as error:
                    raise InputError(f"bad setting ingest.station_mapping: {error}") from None

    def read(
        self, message: Any, heard: float | None
    ) -> tuple[list[Condition], list[Refused]] | None:
        """Returns None if the message is not from a station."""
        for form in self._formats:
            if stations := form.stations(message):
                return self._read_all(form, stations, heard)
        return None

    def _read_all(
        self, form: _Format, stations: list[Any], heard: float | None
    ) -> tuple[list[Condition], list[Refused]]:
        conditions: list[Condition] = []
        refusals: list[Refused] = []
        for station in stations:
            try:
                if (name := form.id(station)) not in self._places:
                    raise Refused("unknown_station", f"{name} is not in ingest.stations")
                report = form.report(station, heard)
                if report.time is None:
                    raise Refused("no_time", f"station {name} gives no readable time")
                if heard is not None and report.time > heard + _MOST_AHEAD:
                    raise Refused("no_time", f"station {name} gives a time in the future")
                reading = self._worst(form, name, report, refusals)
                conditions += [_condition(p, report.time, reading) for p in self._places[name]]
            except Refused as refusal:
                refusals.append(refusal)
            except InputError as error:  # all but the time has been checked
                refusals.append(Refused("no_time", error))
        return conditions, refusals

    def _worst(self, form: _Format, name: str, report: Report, refusals: list[Refused]) -> Reading:
        """The most slippery sensor decides. A road is dry only if every sensor says so."""
        readings = []
        for sensor in report.sensors:
            try:
                readings.append(_UNKNOWN if _is_stale(sensor, report) else _reading(form, sensor))
            except Refused as refusal:
                refusals.append(Refused("bad_reading", f"station {name}: {refusal.detail}"))
                readings.append(_UNKNOWN)

        def rank(reading: Reading) -> tuple[float, bool]:
            scale = reading.scale(self._scales)
            return (1.0, False) if scale is None else (scale, True)

        return min(readings, key=rank, default=_UNKNOWN)


def _is_stale(sensor: Sensor, report: Report) -> bool:
    """A sensor that has stopped may stay in the message, with its last value."""
    if sensor.time is None or report.time is None:
        return False
    return report.time - sensor.time > DEFAULT_DURATION


def _reading(form: _Format, sensor: Sensor) -> Reading:
    if sensor.value in (None, ""):
        return _UNKNOWN
    if not sensor.measures_grip:
        if (surface := form.surfaces.get(code_of(sensor.value))) is None:
            raise Refused("bad_reading", f"{sensor.name} has no surface for {sensor.value!r:.60}")
        return Reading.model_validate({"surface": surface})
    if (written := number(sensor.value, sensor.name)) is None:
        return _UNKNOWN
    most = MAX_GRIP if form.grip_factor == 1 else 1
    if not 0 < (grip := round(written * form.grip_factor, 6)) <= most:
        limits = f"above 0 and at most {most / form.grip_factor:g}"
        raise Refused("bad_reading", f"{sensor.name} is {written:g}, but friction is {limits}")
    return Reading.model_validate({"grip": grip})


def _condition(place: StationPlace, time: float, reading: Reading) -> Condition:
    fields = place.model_dump(exclude={"id", "road"}, exclude_none=True)
    fields |= {"grip": reading.grip, "surface": reading.surface, "source": f"station {place.id}"}
    return Condition.checked({"road": place.road, "time": time, "condition": fields})
