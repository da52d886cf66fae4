"""CARMA Streets writes an SDSM under names of its own. This gives it those of the standard."""

from typing import Any

from monitor.messages.foreign.values import at


def with_standard_names(message: dict[str, Any]) -> dict[str, Any]:
    listed = message.get("objects")
    return {
        "sourceID": message.get("source_id"),
        "sDSMTimeStamp": message.get("sdsm_time_stamp"),
        "refPos": message.get("ref_pos"),
        "objects": list(map(_object, listed)) if isinstance(listed, list) else listed,
    }


def _object(seen: Any) -> dict[str, Any]:
    common = at(seen, "detected_object_data", "detected_object_common_data")
    if not isinstance(common, dict):
        return {}
    details = at(seen, "detected_object_data", "detected_object_optional_data")
    vehicle, obstacle, vulnerable = (
        at(details, f"detected_{name}_data") for name in ("vehicle", "obstacle", "vru")
    )
    return {
        "detObjCommon": {
            "objType": common.get("obj_type"),
            "objectID": common.get("object_id"),
            "measurementTime": common.get("measurement_time"),
            "pos": {f"offset{a.upper()}": at(common, "pos", f"offset_{a}") for a in "xy"},
            "posConfidence": common.get("pos_confidence"),
            "speed": common.get("speed"),
            "heading": common.get("heading"),
            "accel4way": common.get("accel_4_way"),
        },
        "detObjOptData": {
            "detVeh": vehicle
            and {"size": at(vehicle, "size"), "vehicleClass": at(vehicle, "vehicle_class")},
            "detObst": obstacle and {"obstSize": at(obstacle, "obst_size")},
            "detVRU": vulnerable
            and {
                "basicType": at(vulnerable, "basic_type"),
                "propulsion": at(vulnerable, "propulsion"),
            },
        },
    }
