import json
import random
from collections import Counter

import jsonschema
import pyarrow as pa
import pytest

from monitor.columns.validation import coerce
from monitor.messages import schemas, wire
from monitor.messages.decoder import decode
from monitor.messages.encoder import encode
from monitor.settings import Limits
from tests.support import brakewatch
from tests.traffic import arrow_message, careless, messages, replayed, state, table_of

GOOD = state(0.5, "a", 10.0)
LIMITS = Limits(message_bytes=100_000, vehicles_per_step=50)


def as_json(value):
    return json.dumps(value).encode()


def sound_ids(decoded):
    """Less the leader-only copies that rejected states leave behind."""
    states = decoded.states
    return (states if states.context is None else states[~states.context]).id.tolist()


def reasons(decoded):
    return sum((Counter({r.reason: r.states}) for r in decoded.rejections), Counter())


@pytest.mark.parametrize("encoding", ["state", "frame", "arrow"])
def test_every_column_survives_every_encoding_exactly(encoding):
    rows = [row | {"lane": str(row["lane"]), "ring_length": 1e4} for row in careless(seconds=3)]
    rows[0] |= {"length": 1 / 3, "max_decel": 4.1, "response_time": 0.7, "id": 'é"\n'}
    rows[1] |= {"context": True, "continues": True}
    states = coerce(table_of(rows))
    decoded = decode([value for _, value in encode(states, encoding)], Limits())
    order = [(name, "ascending") for name in ("road", "time", "id")]
    assert decoded.states.to_arrow().sort_by(order) == states.to_arrow().sort_by(order)
    assert set(+decoded.encodings) == {encoding}


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "not_json"),
        (b"{not json", "not_json"),
        (b'{"id": "\xff\xfe"}', "not_json"),
        (b"[1, 2]", "wrong_type"),
        (b"{}", "missing_field"),
        (b'{"vehicles": []}', "missing_field"),
        (as_json(GOOD | {"vehicles": 3}), "wrong_type"),
        (as_json(GOOD | {"id": "x" * 257}), "text_too_long"),
        (as_json(GOOD | {"time": 1.7e12}), "impossible_time"),
        (as_json(GOOD | {"note": "x" * 100_000}), "too_large"),
        (as_json(GOOD)[:-1] + b', "x": ' + b"[" * 40 + b"]" * 40 + b"}", "too_deep"),
        (b"[" * 90_000, "too_deep"),
        (as_json({"road": "r", "time": 0, "vehicles": [{}] * 51}), "too_many_vehicles"),
        (as_json({"road": "r", "time": 0, "vehicles": [[]] * 9000}), "too_many_vehicles"),
        (b"\xff\xff\xff\xffrubbish", "bad_arrow"),
        (arrow_message(table_of([GOOD]))[:-30], "bad_arrow"),
        (arrow_message(table_of([GOOD]).drop(["speed"])), "missing_field"),
        (arrow_message(table_of([GOOD | {"speed": "fast"}])), "wrong_type"),
        (arrow_message(table_of([GOOD | {"note": "x" * 10**6}]), compression="zstd"), "too_large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_counted_and_spares_its_neighbours(value, reason):
    decoded = decode([as_json(GOOD), value, arrow_message(table_of([GOOD]))], LIMITS)
    assert [(r.message, r.reason) for r in decoded.rejections] == [(1, reason)]
    leaves_an_obstacle = reason == "text_too_long"
    assert decoded.message.tolist() == [0, 2] + [1] * leaves_an_obstacle


@pytest.mark.parametrize("encoding", ["state", "frame", "arrow"])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"speed": None}, "missing_field"),
        ({"id": None}, "missing_field"),
        ({"id": ""}, "missing_field"),
        ({"position": float("nan")}, "not_finite"),
        ({"max_decel": float("nan")}, "not_finite"),
        ({"speed": -1.0}, "impossible_speed"),
        ({"speed": 900.0}, "impossible_speed"),
        ({"max_decel": 0.0}, "impossible_max_decel"),
        ({"length": -4.0}, "impossible_length"),
    ],
)
def test_a_bad_state_spares_the_rest_of_its_frame(encoding, fault, reason):
    rows = [GOOD, GOOD | {"id": "b"} | fault, GOOD | {"id": "c"}]
    decoded = decode([value for *_, value in messages(rows, encoding)], LIMITS)
    assert (sound_ids(decoded), reasons(decoded)) == (["a", "c"], {reason: 1})


def test_a_vehicle_of_the_wrong_type_spares_the_rest_of_its_frame():
    frame = {"road": 1, "time": 0, "vehicles": [GOOD | {"speed": "20"}, 7, GOOD | {"lane": 2.0}]}
    decoded = decode([as_json(frame)], LIMITS)
    assert (decoded.states.lane.tolist(), reasons(decoded)) == (["2", "1"], {"wrong_type": 2})
    assert decoded.states.context.tolist() == [False, True]


def test_unknown_fields_brackets_in_text_and_a_byte_order_mark_are_harmless():
    extra = GOOD | {"id": "[" * 99, "gps": {"fix": [1, 2]}}
    values = [as_json(extra), b"\xef\xbb\xbf " + as_json(GOOD), arrow_message(table_of([extra]))]
    decoded = decode(values, LIMITS)
    assert (len(decoded.states), decoded.rejections) == (3, [])


@pytest.mark.parametrize(
    "kind", [pa.int16(), pa.float64(), pa.large_string(), pa.dictionary(pa.int8(), pa.string())]
)
@pytest.mark.parametrize("compression", [None, "lz4"])
def test_arrow_ids_may_be_text_or_integers(kind, compression):
    table = table_of([GOOD | {"id": "7"}, GOOD | {"id": "8"}])
    table = table.set_column(2, "id", table["id"].cast(kind))
    decoded = decode([arrow_message(table, compression=compression)] * 2, LIMITS)
    assert decoded.states.id.tolist() == ["7", "8"] * 2


@pytest.mark.parametrize("encoding", ["state", "frame", "arrow"])
def test_damaged_bytes_never_raise_and_are_always_accounted_for(encoding):
    chance, (*_, sound) = random.Random(0), messages(careless(seconds=1), encoding)[0]
    values = []
    for _ in range(3000):
        damaged = bytearray(sound)
        for _ in range(chance.randint(1, 3)):
            damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        values.append(bytes(damaged))
    decoded = decode(values, LIMITS)
    decoded.states.to_arrow().validate(full=True)
    accounted = {*decoded.message.tolist(), *(r.message for r in decoded.rejections)}
    empty = [decode([values[n]], LIMITS) for n in set(range(3000)) - accounted]
    assert all(d.encodings["arrow"] and not len(d.states) for d in empty)
    assert len(decoded.rejections) > 1000


def test_the_schemas_name_exactly_the_fields_that_are_read():
    assert set(schemas.Vehicle.model_fields) == set(wire.Vehicle.__struct_fields__)
    published = {*schemas.State.model_fields, *schemas.Frame.model_fields, "condition"}
    assert published == set(wire.Message.__struct_fields__)


@pytest.mark.parametrize("message", ["state", "frame", "episode"])
def test_real_messages_satisfy_their_schema_and_a_broken_one_does_not(message):
    validator = jsonschema.Draft202012Validator(json.loads(brakewatch("schema", message).stdout))
    rows = careless(seconds=2)
    if message == "episode":
        values = [episode.as_json() for episode in replayed(rows).episodes]
    else:
        values = [value for _, value in encode(coerce(table_of(rows)), message)]
    for value in values:
        validator.validate(json.loads(value) | {"unknown": 1})
    assert not validator.is_valid(json.loads(values[0]) | {"road": None})


def test_a_damaged_arrow_body_spares_the_messages_that_are_read_with_it():
    sound = [arrow_message(table_of([state(n, "abcd", n)])) for n in range(3)]
    sound[1] = sound[1].replace(b"abcd", b"\xff\xfe\xfd\xfc")
    decoded = decode(sound, LIMITS)
    assert decoded.states.time.tolist() == decoded.message.tolist() == [0, 2]
    assert (reasons(decoded), decoded.encodings["unreadable"]) == ({"bad_arrow": 1}, 1)


def test_an_id_is_the_same_as_a_number_and_as_text():
    decoded = decode([as_json(state(0, 7, 0)), as_json(state(1, "7", 20))], LIMITS)
    assert decoded.states.id.codes.tolist() == [0, 0]
