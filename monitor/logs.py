"""Structured logs on stderr, at a bounded rate."""

import json
import logging
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

_BURST, _PERIOD = 5, 10.0


def fields(**values: Any) -> dict[str, Any]:
    """Returns a logging call's `extra`. Users' text goes here, never in the message."""
    return {"fields": values}


class RateLimit(logging.Filter):
    """Lets a few warnings of each kind through per period, and says how many it held back."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock, self._period_end = clock, 0.0
        self._seen: Counter[object] = Counter()
        self._held: Counter[object] = Counter()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        if (now := self._clock()) >= self._period_end:
            self._period_end = now + _PERIOD
            self._seen.clear()
        values = getattr(record, "fields", {})
        kind = (record.pathname, record.lineno, values.get("reason"))
        self._seen[kind] += 1
        if self._seen[kind] > _BURST:
            self._held[kind] += 1
            return False
        if held := self._held.pop(kind, 0):
            record.fields = values | {"suppressed": held}
        return True


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        values = dict(getattr(record, "fields", {}))
        if record.exc_info:
            values["error"] = repr(record.exc_info[1])
        if self._as_json:
            head = {"time": when, "level": level, "logger": record.name, "message": message}
            return json.dumps(head | values)
        pairs = [f"{name}={json.dumps(value)}" for name, value in values.items()]
        return " ".join([when, level, json.dumps(message)[1:-1], *pairs])


def configure(log_format: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(log_format == "json"))
    handler.addFilter(RateLimit())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    # The client's own warnings repeat ours, so they show only when debugging. It never goes
    # lower: its debug lines hold credentials.
    client = logging.getLogger("kafka")
    client.setLevel(logging.WARNING)
    client.propagate = level == "debug"
