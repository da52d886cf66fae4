"""A batch of messages in any of the three encodings becomes one batch of screened states."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.sanitising import obstacles, sanitised
from monitor.columns.states import States
from monitor.columns.validation import screen
from monitor.conditions.condition import Condition
from monitor.messages.arrow_decoder import STARTS, ArrowBatch
from monitor.messages.json_decoder import JsonBatch
from monitor.messages.refusal import Refused, Rejection
from monitor.messages.speedless import SpeedlessRoads
from monitor.settings import Limits

ENCODINGS = ("state", "frame", "arrow", "unreadable", "condition")
_FRAME, _ARROW, _UNREADABLE, _CONDITION = 1, 2, 3, 4
_BULK = 256  # messages tried as plain states at once; one that is not slows only these


@dataclass(frozen=True)
class Decoded:
    states: States  # and after them, leader-only copies of rejected ones
    message: Ints  # by row
    whole: Bools  # by message: it holds whole frames
    rejections: list[Rejection]
    encodings: Counter[str]
    copies: int = 0  # how many of the states are those
    conditions: Sequence[tuple[int, Condition]] = ()  # with their message numbers


def decode(
    values: Sequence[bytes | None], limits: Limits, speedless: SpeedlessRoads | None = None
) -> Decoded:
    """Without `speedless`, every state must have a speed."""
    rejections: list[Rejection] = []
    json_batch, arrow_batch = JsonBatch(limits, rejections), ArrowBatch(limits, rejections)
    encoding = np.zeros(len(values), np.int64)
    for start in range(0, len(values), _BULK):
        some = [value or b"" for value in values[start : start + _BULK]]
        if json_batch.add_states(start, some):
            continue
        for number, value in enumerate(some, start):
            try:
                if not value:
                    raise Refused("not_json", "the message is empty")
                if len(value) > limits.message_bytes:
                    raise Refused("too_large", f"more than {limits.message_bytes} bytes")
                if value.startswith(STARTS):
                    arrow_batch.add(number, value)
                    encoding[number] = _ARROW
                elif json_batch.add(number, value):
                    encoding[number] = _FRAME
            except Refused as refusal:
                rejections.append(Rejection(number, refusal.reason, refusal.detail))
                encoding[number] = _UNREADABLE

    parts = [json_batch.columns(), *arrow_batch.columns(needs_speed=not speedless)]
    encoding[arrow_batch.unreadable] = _UNREADABLE
    states = States.concat([states for states, _ in parts])
    message = np.concatenate([numbers for _, numbers in parts])
    states = sanitised(states)
    usable, faults = screen(states, speedless.excused(states) if speedless else None)
    copied = 0
    already_rejected = json_batch.rejected_rows()
    for fault in faults:
        rows = np.setdiff1d(fault.rows, already_rejected)
        for number, count in Counter(message[rows].tolist()).items():
            rejections.append(Rejection(number, fault.reason, fault.detail, count))
    if usable is not None or len(already_rejected):
        usable = np.ones(len(states), bool) if usable is None else usable
        usable[already_rejected] = False
        copies, rows = obstacles(states[~usable])
        states, copied = States.concat([states[usable], copies]), len(copies)
        message = np.append(message[usable], message[~usable][rows])
    conditions = json_batch.conditions
    encoding[[number for number, _ in conditions]] = _CONDITION
    counts = dict(zip(ENCODINGS, np.bincount(encoding, minlength=5).tolist(), strict=True))
    return Decoded(states, message, encoding > 0, rejections, Counter(counts), copied, conditions)
