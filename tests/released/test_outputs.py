"""What `replay` and `simulate` write, and the schemas of messages."""

import csv
import json

import pyarrow.parquet as pq
import pytest

from tests.released.lists import STORED, assert_kept, leaves, lines_of, printed

pytestmark = pytest.mark.oldest

JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "text", list: "list"}


def typed_keys(record):
    """A key, and apart from it the type of its value, which null does not show."""
    for key, value in record.items():
        yield key
        if value is not None:
            yield f"{key}: {JSON_TYPES.get(type(value), 'object')}"


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replayed")
    files = {"pairs": "pairs.parquet", "episodes": "episodes.jsonl", "report": "report.html"}
    flags = [f"--{flag}={folder / name}" for flag, name in files.items()]
    summary = printed("replay", STORED / "trace.parquet", "--json", *flags)
    (folder / "summary.json").write_text(summary)
    return folder


def test_the_summary_keeps_its_keys(replayed):
    assert_kept("summary", typed_keys(json.loads((replayed / "summary.json").read_text())))


def test_pairs_keep_their_columns_and_types(replayed):
    schema = pq.read_schema(replayed / "pairs.parquet")
    assert_kept("pairs", (f"{column.name}: {column.type}" for column in schema))


def test_episodes_keep_their_fields_and_values(replayed):
    episodes = [json.loads(line) for line in lines_of(replayed / "episodes.jsonl")]
    assert_kept("episode", (fact for episode in episodes for fact in typed_keys(episode)))
    stored = [json.loads(line) for line in lines_of(STORED / "episodes.jsonl")]
    for episode, old in zip(episodes, stored, strict=True):
        assert {key: episode[key] for key in old} == pytest.approx(old)


def test_the_report_is_still_one_page_with_its_plots_inside(replayed):
    page = (replayed / "report.html").read_text()
    assert "data:image/" in page or "<svg" in page


def test_csv_outputs_keep_their_columns(tmp_path):
    flags = [f"--{name}={tmp_path / name}.csv" for name in ("pairs", "episodes")]
    printed("replay", STORED / "trace.csv.gz", *flags)
    headers = {file.name: next(csv.reader(lines_of(file))) for file in tmp_path.glob("*.csv")}
    assert_kept("csv", (f"{name} {column}" for name in headers for column in headers[name]))


def test_a_simulation_keeps_its_columns_and_its_collisions_their_fields(tmp_path):
    trace, collisions = tmp_path / "trace.parquet", tmp_path / "collisions.jsonl"
    careless = ["--set", "emergency.inattentive_share=1", "--set", "emergency.rate=10"]
    flags = ["--duration", 20, "--output", trace, "--collisions", collisions]
    printed("simulate", "emergency", *careless, *flags)
    columns = [f"trace {name}" for name in pq.read_schema(trace).names]
    fields = [f"collision {key}" for key in json.loads(lines_of(collisions)[0])]
    assert_kept("simulate", columns + fields)


def test_a_comparison_keeps_its_keys():
    sides = ["--before", STORED / "trace.parquet", "--after", STORED / "trace.csv.gz"]
    comparison = json.loads(printed("compare", *sides, "--json"))
    assert_kept("comparison", (fact.partition(" = ")[0] for fact in leaves(comparison)))


def in_schema(node, path, definitions):
    """Each field, and each value of a field that has a fixed set of them."""
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    yield path
    yield from (f"{path} = {value}" for value in node.get("enum", []))
    for name, inner in node.get("properties", {}).items():
        yield from in_schema(inner, f"{path}.{name}", definitions)
    for inner in filter(None, [node.get("items"), *node.get("anyOf", []), *node.get("allOf", [])]):
        yield from in_schema(inner, path, definitions)


def test_messages_keep_their_fields():
    facts = []
    for name in ("state", "frame", "episode", "alarm", "dead-letter"):
        schema = json.loads(printed("schema", name))
        facts += in_schema(schema, name, schema.get("$defs", {}))
    assert_kept("schemas", facts)
