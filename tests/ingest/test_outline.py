"""A BSM that is parsed in outline gives what it gives when it is parsed whole."""

import json
import random

import pytest

from monitor.messages.foreign.bsm_outline import outline
from monitor.messages.foreign.convert import Converter
from monitor.messages.foreign.values import measure
from monitor.settings import Settings
from tests.ingest.messages import NOON, core_of, outcome, raw_bsm

_ODD = (None, {}, [], "", "unavailable", "12", 0, 26, -1.5, True, {"a": 1}, [{}])
_CLASSES = ({"classification": 26}, {"classDetails": {"role": "transit"}})


def bsms():
    core, metadata = core_of(raw_bsm()), raw_bsm(recorded="2025-03-01T11:00:10Z")["metadata"]
    for name in ("value", "partII-Value"):
        for content in (*_CLASSES, *({"SupplementalVehicleExtensions": c} for c in _CLASSES)):
            body = {"coreData": core, "partII": [{name: {"pathHistory": [1]}}, {name: content}]}
            for data in (body, {"value": {"BasicSafetyMessage": body}}):
                yield {"metadata": metadata, "payload": {"data": data}}


def spoilt(value):
    """Yields the value with each of its parts in turn replaced by each odd value."""
    yield from _ODD
    if isinstance(value, dict):
        for key, inner in value.items():
            yield {k: v for k, v in value.items() if k != key}
            yield from (value | {key: changed} for changed in spoilt(inner))
    elif isinstance(value, list):
        for n, inner in enumerate(value):
            yield from ([*value[:n], changed, *value[n + 1 :]] for changed in spoilt(inner))


def assert_alike(converter, text):
    both = converter.convert(text, NOON), converter.convert_parsed(json.loads(text), NOON)
    first, second = ((c.format, c.states, [vars(r) for r in c.refusals]) for c in both)
    assert first == second, text


def test_made_up_bsms_whether_sound_or_spoilt():
    converter = Converter(Settings())
    for bsm in bsms():
        assert outline(json.dumps(bsm).encode())
        assert outcome(bsm)["kind"] in ("truck", "bus")
        for message in (bsm, *spoilt(bsm)):
            assert_alike(converter, json.dumps(message).encode())


@pytest.mark.parametrize("name", ["v6_log", "v9_colorado", "v9_layout_12109"])
def test_real_bsms(shared, name):
    converter = Converter(Settings())
    for line in (shared / f"coordinates/feeds/ode_bsm_{name}.jsonl").read_bytes().splitlines():
        assert outline(line)
        assert_alike(converter, line)


def test_bytes_that_are_not_text_are_rejected_in_a_part_that_is_not_read():
    text = json.dumps(raw_bsm() | {"note": "?"}).encode()
    assert outcome(text.replace(b"?", b"\xff")) == "not_json"


def test_a_measure_has_seven_decimals():
    chance = random.Random(0)
    for _ in range(20_000):
        value = round(chance.uniform(-1, 1) * 10 ** chance.randint(-8, 12), chance.randint(0, 12))
        unit = chance.choice((1, 20, 50, 80, 100, 1e7))
        assert measure(value, "", unit, 1e13) == round(value / unit, 7)
