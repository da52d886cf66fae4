"""Scenarios by name or from a TOML file, and the states that they produce."""

import codecs
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from monitor.errors import InputError
from monitor.settings import first_problem
from sim_source.config import OpenRoad, RingRoad, Scenario

if TYPE_CHECKING:
    from monitor.columns.states import States

__all__ = ["Scenario", "frames", "load", "names", "text_of"]

_BUILT_IN = Path(__file__).with_name("builtin")
_MAX_FILE_BYTES = 2**20
_STRETCHES = ("rings", "roads", "sites")


def names() -> list[str]:
    """Returns the built-in scenarios."""
    return sorted(file.stem for file in _BUILT_IN.glob("*.toml"))


def text_of(name_or_path: str | Path) -> str:
    """Returns a scenario's TOML. A built-in name wins over a file of that name, which is ./name."""
    built_in = isinstance(name_or_path, str) and name_or_path in names()
    path = _BUILT_IN / f"{name_or_path}.toml" if built_in else Path(name_or_path)
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"{name_or_path} is neither a file nor a built-in scenario ({', '.join(names())})"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{path} is too large for a scenario: the limit is 1 MiB")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # PowerShell's ">"
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None


def load(name_or_path: str | Path, /, **overrides: Any) -> Scenario:
    """Loads a validated scenario. An override that is None was not given.

    A key of a road, such as `density`, is set on every road that has such a key. A dotted key
    reaches into a table: `**{"sensor.dropout": 0.1}`.
    """
    text = text_of(name_or_path)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name_or_path} is not TOML: {error}") from None
    try:
        values = Scenario.model_validate(values).model_dump()
        for key, value in overrides.items():
            if value is not None:
                _override(values, key, value)
        return Scenario.model_validate(values)
    except ValidationError as error:
        raise InputError(f"bad scenario {name_or_path}: {_problem(error)}") from None


def frames(scenario: Scenario) -> Iterator["States"]:
    """Returns one instant of all roads at a time, for ever unless the scenario has a duration.

    With sensor delay or per-vehicle clocks, each item is instead what arrived in one period.
    """
    from sim_source.simulation import Simulation

    return (delivery.states for delivery in Simulation(scenario) if len(delivery.states))


def _problem(error: ValidationError) -> str:
    """Words the problem in TOML's terms, where pydantic would use Python's."""
    first = error.errors()[0]
    place = ".".join(map(str, first["loc"]))
    if first["type"] == "list_type":
        return f"write [[{place}]], with two brackets, before each road"
    if first["type"] == "model_type":
        return f"{place}: must be a table, such as {{ key = value }}"
    return first_problem(error).removeprefix("combination: ")


def _override(values: dict[str, Any], key: str, value: Any) -> None:
    head, _, inner = key.partition(".")
    if head in Scenario.model_fields and head not in _STRETCHES:
        owners = [values]
    else:
        owners = [road for kind in _STRETCHES for road in values[kind] if head in road]
    if not owners:
        if head in RingRoad.model_fields or head in OpenRoad.model_fields:
            kind = "rings" if head in RingRoad.model_fields else "open roads"
            raise InputError(f"{key} applies only to {kind}, and this scenario has none")
        raise InputError(f"a scenario has no setting named {key}")
    if not inner:
        for owner in owners:
            owner[head] = value
        return
    # "signal.red" retimes the signals that there are; with none, it gives every road one.
    for owner in [owner for owner in owners if owner[head] is not None] or owners:
        table = owner[head] if isinstance(owner[head], dict) else {}
        owner[head] = {**table, inner: value}
