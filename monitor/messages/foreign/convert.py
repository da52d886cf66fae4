"""One message of any known kind becomes native states, or reasons why not."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from monitor.conditions.condition import Condition
from monitor.messages.foreign import bsm, cam, carma_sdsm, clock, cpm
from monitor.messages.foreign.bsm_outline import outline
from monitor.messages.foreign.mapped import MappedReader
from monitor.messages.foreign.mapping import ADDED_MEASUREMENT_TIME, Mapping
from monitor.messages.foreign.sdsm import SdsmReader
from monitor.messages.foreign.stations import StationReader
from monitor.messages.foreign.values import at, parsed_json
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message
from monitor.settings import Settings

FORMATS = ("bsm", "processed_bsm", "sdsm", "cam", "cpm", "mapped", "station", "unknown")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"

_Objects = Iterable[Callable[[], Message]]


class Converted(NamedTuple):
    format: str
    states: list[Message]  # with a road only if a mapping names one
    refusals: list[Refused]  # one for each object that is left out, or for the whole message
    conditions: Sequence[Condition] = ()  # from road-weather stations


class Converter:
    """It keeps nothing from one message to the next, so copies of a message give equal states."""

    def __init__(self, settings: Settings, mapping: Mapping | str | None = None) -> None:
        """`mapping` is what `load_mapping` returns."""
        self._limits, self._kinds = settings.limits, settings.kinds
        self._mapped = MappedReader(mapping, settings) if isinstance(mapping, Mapping) else None
        self._sdsm = SdsmReader(settings.kinds, mapping == ADDED_MEASUREMENT_TIME)
        self._stations = StationReader(settings)
        # With --mapping cam, CAMs have always been counted as mapped.
        self._cam_format = "mapped" if mapping == "cam" else "cam"

    def convert(self, value: bytes | None, heard: float | None = None) -> Converted:
        """`heard` is Kafka's timestamp, in Unix seconds. It serves where a message has no time."""
        value = value or b""
        try:
            if len(value) > self._limits.message_bytes:
                raise Refused("too_large", f"more than {self._limits.message_bytes} bytes")
            if not self._mapped and (body := bsm.body_of(message := outline(value))):
                return self._one_bsm(message, body, heard)
            message = parsed_json(value.removeprefix(_BYTE_ORDER_MARK))
            if weather := self._stations.read(message, heard):
                conditions, refusals = weather
                return Converted("station", [], refusals, conditions)
            return self.convert_parsed(message, heard)
        except Refused as refusal:
            return Converted("unknown", [], [refusal])

    def convert_parsed(self, message: Any, heard: float | None = None) -> Converted:
        """A list is taken for several messages."""
        name, states, refusals = "unknown", [], []
        room = self._limits.vehicles_per_step
        for part in message if isinstance(message, list) else [message]:
            try:
                name, objects = self._recognised(part, heard)
                conversions = list(islice(objects(), room + 1))
            except Refused as refusal:
                refusals.append(refusal)
                conversions, room = [], room - 1
            if (room := room - len(conversions)) < 0:
                most = f"more than {self._limits.vehicles_per_step}"
                return Converted(name, [], [Refused("too_many_vehicles", most)])
            for conversion in conversions:
                try:
                    states.append(conversion())
                except Refused as refusal:
                    refusals.append(refusal)
        return Converted(name, states, refusals)

    def _one_bsm(self, message: Any, body: dict[str, Any], heard: float | None) -> Converted:
        """Spares the commonest message the bookkeeping for lists of messages and of objects."""
        try:
            state = bsm.from_body(body, clock.heard_at(message, heard), self._kinds)
        except Refused as refusal:
            return Converted("bsm", [], [refusal])
        return Converted("bsm", [state], [])

    def _recognised(self, message: Any, heard: float | None) -> tuple[str, Callable[[], _Objects]]:
        if self._mapped:
            return "mapped", partial(self._mapped.objects, message, heard)
        kinds = self._kinds
        if body := bsm.body_of(message):
            heard = clock.heard_at(message, heard)
            return "bsm", lambda: [partial(bsm.from_body, body, heard, kinds)]
        if (shared := at(bsm.data_of(message), "value", "SensorDataSharingMessage")) is not None:
            return "sdsm", partial(self._sdsm.objects, shared, clock.heard_at(message, heard))
        if at(message, "sdsm_time_stamp") is not None:
            shared = carma_sdsm.with_standard_names(message)
            return "sdsm", partial(self._sdsm.objects, shared, heard, headings_from_velocity=True)
        if at(message, "message", "basic_container") is not None:
            return self._cam_format, lambda: [partial(cam.from_its_client, message, kinds)]
        if at(message, "fields", "cam") is not None:
            return self._cam_format, lambda: [partial(cam.from_vanetza, message, kinds)]
        if at(message, "fields", "payload", "cpmContainers") is not None:
            return "cpm", partial(cpm.objects, message, kinds)
        if isinstance(records := at(message, "bsmList"), list):
            return "bsm", lambda: (partial(bsm.from_event, record, kinds) for record in records)
        features = at(message, "features")
        features = features if isinstance(features, list) else [message]
        if any(map(_is_processed_bsm, features)):
            heard = clock.stamp(message.get("odeReceivedAt")) or heard
            return "processed_bsm", lambda: (partial(bsm.from_feature, f, heard) for f in features)
        raise Refused(
            "unknown_format", "not a BSM, SDSM, CAM or CPM in a known layout; give a --mapping"
        )


def _is_processed_bsm(feature: Any) -> bool:
    properties = at(feature, "properties")
    return at(properties, "messageType") == "BSM" or at(properties, "secMark") is not None
