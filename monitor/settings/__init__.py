"""One validated configuration."""

from monitor.settings.alarm import AlarmSettings
from monitor.settings.kafka import KafkaSettings
from monitor.settings.loading import ENV_PREFIX, first_problem, load_settings
from monitor.settings.model import (
    DEFAULT_KINDS,
    DEFAULT_RESPONSE_TIME,
    MAX_ACCURACY,
    MAX_DECEL,
    MAX_LENGTH,
    MAX_RESPONSE_TIME,
    MAX_SPEED,
    MIN_DECEL,
    MIN_RESPONSE_TIME,
    FilterMode,
    Kind,
    Limits,
    RoadSettings,
    Settings,
    Trigger,
)
from monitor.settings.origin import Origin
from monitor.settings.section import split_address

__all__ = [
    "DEFAULT_KINDS",
    "DEFAULT_RESPONSE_TIME",
    "ENV_PREFIX",
    "MAX_ACCURACY",
    "MAX_DECEL",
    "MAX_LENGTH",
    "MAX_RESPONSE_TIME",
    "MAX_SPEED",
    "MIN_DECEL",
    "MIN_RESPONSE_TIME",
    "AlarmSettings",
    "FilterMode",
    "KafkaSettings",
    "Kind",
    "Limits",
    "Origin",
    "RoadSettings",
    "Settings",
    "Trigger",
    "first_problem",
    "load_settings",
    "split_address",
]
