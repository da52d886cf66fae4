"""The kind of vehicle that each class of SAE J2735 and of ETSI's data dictionary stands for."""

from collections.abc import Container
from contextlib import suppress
from typing import Any

from monitor.messages.foreign.class_names import NOT_A_VEHICLE
from monitor.messages.foreign.values import at, enumerated, number
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message

_TRAILER, _TRAM = "trailer", "tram"
_SHORTEST_CAR, _SHORTEST_TRUCK = 2.5, 8.0  # metres

# BasicVehicleClass. The classes that are left out say nothing of a vehicle's size.
_J2735 = {
    **dict.fromkeys((10, 11, 20, 21, 62, 66), "car"),
    **dict.fromkeys((*range(25, 36), 63, 67), "truck"),
    **dict.fromkeys(range(40, 49), "motorcycle"),
    **dict.fromkeys(range(50, 56), "bus"),
    56: _TRAM,
    85: "bicycle",
    93: _TRAILER,
    **dict.fromkeys((82, 83, 84, 86, 91), NOT_A_VEHICLE),
}
_HPMS_TYPES = {"moto": "motorcycle", "car": "car", "carother": "car", "bus": "bus"}
_ROLES = {
    "truck": "truck",
    "motorcycle": "motorcycle",
    "transit": "bus",
    "publictransport": "bus",
    "cyclist": "bicycle",
    "pedestrian": NOT_A_VEHICLE,
}
# TrafficParticipantType, which a CAM calls its station type.
_ETSI = {
    **dict.fromkeys((1, 13, 15), NOT_A_VEHICLE),  # pedestrian, animal, roadside unit
    **dict.fromkeys((2, 12), "bicycle"),  # cyclist, light vehicle such as an e-scooter
    **dict.fromkeys((3, 4), "motorcycle"),  # moped, motorcycle
    **dict.fromkeys((5, 7), "car"),  # passenger car, light truck
    6: "bus",
    **dict.fromkeys((8, 10, 14), "truck"),  # heavy truck, special vehicle, agricultural
    9: _TRAILER,
    11: _TRAM,
}


def j2735_class(code: Any) -> str | None:
    return _looked_up(_J2735, code)


def etsi_class(code: Any) -> str | None:
    return _looked_up(_ETSI, code)


def supplemental_class(extension: Any) -> str | None:
    """Returns the class in a BSM's SupplementalVehicleExtensions, which has four places for it."""
    details = at(extension, "classDetails")
    hpms_type = enumerated(at(details, "hpmsType"))
    found = (
        j2735_class(at(extension, "classification")),
        j2735_class(at(details, "keyType")),
        "truck" if hpms_type.startswith("axlecnt") else _HPMS_TYPES.get(hpms_type),
        _ROLES.get(enumerated(at(details, "role"))),
    )
    return next((name for name in found if name is not None), None)


def set_kind(state: Message, name: str | None, kinds: Container[str]) -> None:
    """Gives the state the kind of its class, or refuses it if that is no vehicle's."""
    if name == NOT_A_VEHICLE:
        raise Refused("not_a_vehicle", "")
    if name == _TRAILER:  # it would follow its own tractor
        state.kind, state.context = "truck", True
    else:
        state.kind = "bus" if name == _TRAM and _TRAM not in kinds else name


def set_kind_by_length(state: Message) -> None:
    """An obstacle of no class can always lead. It follows too if it is as long as a vehicle."""
    length = state.length or 0
    if length < _SHORTEST_CAR:
        state.context = True
    elif length >= _SHORTEST_TRUCK:
        state.kind = "truck"


def _looked_up(table: dict[int, str], code: Any) -> str | None:
    with suppress(Refused):  # a class that cannot be read is no reason to lose the vehicle
        if (found := number(code, "class")) is not None:
            return table.get(int(found))
    return None
