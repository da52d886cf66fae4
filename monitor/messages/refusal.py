"""Why a message, or part of one, was not used."""

from typing import NamedTuple

from monitor.columns.validation import REASONS as STATE_REASONS

MESSAGE_REASONS = (
    "not_json",
    "bad_arrow",
    "wrong_type",
    "too_large",
    "too_deep",
    "bad_condition",
    "too_many_conditions",
)
REASONS = (*MESSAGE_REASONS, *STATE_REASONS)


class Rejection(NamedTuple):
    message: int  # its place in the batch
    reason: str
    detail: str
    states: int = 1


class Refused(Exception):
    """The whole message is unusable."""

    def __init__(self, reason: str, detail: object) -> None:
        self.reason, self.detail = reason, str(detail)[:200]
