"""Parses only those parts of the ODE's BSMs that `bsm` and `clock` read.

Most of such a message is its path history and its metadata, and building those takes longer than
the rest of the parsing. This names the parts to keep, and holds no rule about their values.
"""

from typing import Any, TypedDict

import msgspec


class _Extension(TypedDict, total=False):
    SupplementalVehicleExtensions: Any
    classification: Any
    classDetails: Any


_Part = TypedDict("_Part", {"partII-Value": _Extension, "value": _Extension}, total=False)


class _Body(TypedDict, total=False):
    coreData: Any
    partII: list[_Part] | None


class _Frame(TypedDict):
    BasicSafetyMessage: _Body


class _Data(_Body, total=False):
    value: _Frame


class _Payload(TypedDict):
    data: _Data


class _Metadata(TypedDict, total=False):
    recordGeneratedAt: Any
    odeReceivedAt: Any


class _Envelope(TypedDict):
    metadata: _Metadata
    payload: _Payload


_decode = msgspec.json.Decoder(_Envelope).decode


def outline(text: bytes) -> Any:
    """Returns the message less the parts that are not read, or None if it has another shape."""
    try:
        # Text that is passed over is not checked for UTF-8.
        return _decode(text) if text.isascii() else None
    except (ValueError, RecursionError):
        return None
