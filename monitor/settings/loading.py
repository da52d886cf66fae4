"""Flags over environment over file over defaults."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import (
    ValidationError,
)

from monitor.errors import InputError
from monitor.settings.model import Settings
from monitor.settings.section import merged

ENV_PREFIX = "BRAKEWATCH_"


def load_settings(
    file: Path | None = None, environment: Mapping[str, str] | None = None, **flags: Any
) -> Settings:
    """Merge the three sources. A flag that is None was not given."""
    values = merged(_from_file(file) if file else {}, _from_environment(environment or {}))
    try:
        return Settings.model_validate(merged(values, flags))
    except ValidationError as error:
        raise InputError(f"bad setting {first_problem(error)}") from None


def first_problem(error: ValidationError) -> str:
    """Returns one line on what is wrong, which never repeats the value: it may be a secret."""
    problem = error.errors()[0]
    message = "no such setting" if problem["type"] == "extra_forbidden" else problem["msg"]
    place = ".".join(map(str, problem["loc"]))
    return f"{place or 'combination'}: {message.removeprefix('Value error, ')}"


def _from_file(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{file} is not TOML in UTF-8: {error}") from None


def _from_environment(environment: Mapping[str, str]) -> dict[str, Any]:
    """BRAKEWATCH_KAFKA__GROUP sets kafka.group.

    Unknown top-level names pass: Kubernetes injects BRAKEWATCH_PORT and its like for a service
    of that name.
    """
    values: dict[str, Any] = {}
    for name, text in environment.items():
        path = name.removeprefix(ENV_PREFIX).split("__")
        if not (name.startswith(ENV_PREFIX) and text and path[0].lower() in Settings.model_fields):
            continue
        value: Any = text
        for depth, key in reversed(list(enumerate(path))):
            is_road_name = depth == 1 and path[0].lower() == "roads"
            value = {key if is_road_name else key.lower(): value}
        values = merged(values, value)
    return values
