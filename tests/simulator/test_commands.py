"""`simulate` and `scenarios`, to files and to a real broker."""

import json
import signal
import subprocess
import time
import uuid
from contextlib import closing
from dataclasses import asdict

import pytest

from monitor.cli.main import main
from monitor.messages.decoder import decode
from monitor.settings import KafkaSettings, Limits
from monitor.stream import connection
from monitor.traces.options import ReadOptions
from monitor.traces.reading import read_traces
from sim_source import scenarios
from tests.simulator.monitored import monitored, trace
from tests.support import BRAKEWATCH, free_port


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, and gives its exit code and output."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def run(line):
        monkeypatch.setattr("sys.argv", ["brakewatch", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def rows(states):
    """In a fixed order, and without the values that stand for "not given"."""
    listed = sorted(states.to_arrow().to_pylist(), key=lambda r: (r["time"], r["road"], r["id"]))
    return [{name: value for name, value in row.items() if value} for row in listed]


def messages(bootstrap, topic, enough):
    """Reads until `enough(records)`."""
    records, deadline = [], time.monotonic() + 60
    with closing(connection.consumer(KafkaSettings(bootstrap=bootstrap))) as consumer:
        consumer.subscribe([topic])
        while not (records and enough(records)):
            assert time.monotonic() < deadline, f"only {len(records)} messages came"
            records += [record for batch in consumer.poll(200).values() for record in batch]
    return records


def decoded(records):
    return decode([record.value for record in records], Limits())


@pytest.fixture(scope="module")
def network():
    """Long enough to hold a ring, a ramp and a red light."""
    expected = rows(trace("network", duration=3, seed=5))
    assert any(row.get("context") for row in expected)
    return expected


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.jsonl", "t.csv.gz"])
def test_a_trace_file_reads_back_exactly(command, tmp_path, network, name):
    code, _, errors = command(f"simulate network --duration 3 --seed 5 --output {name}")
    assert code == 0
    assert errors.startswith(f"{len(network):,} states over 3 simulated seconds")
    assert rows(read_traces([tmp_path / name], ReadOptions()).states) == network


@pytest.mark.parametrize("encoding", ["state", "frame", "arrow"])
def test_every_encoding_reaches_the_broker_exactly(command, broker, network, encoding):
    topic = uuid.uuid4().hex
    flags = f"--bootstrap {broker.bootstrap} --topic {topic} --encoding {encoding} --speed 0"
    assert command(f"simulate network --duration 3 --seed 5 {flags}")[0] == 0
    records = messages(broker.bootstrap, topic, lambda r: len(decoded(r).states) >= len(network))
    assert +decoded(records).encodings == {encoding: len(records)}
    assert rows(decoded(records).states) == network
    assert {record.key.decode() for record in records} == {row["road"] for row in network}


def test_an_endless_run_keeps_to_the_wall_clock_and_stops_cleanly(broker):
    topic = uuid.uuid4().hex
    flags = ["--bootstrap", broker.bootstrap, "--topic", topic, "--speed", "4"]
    connection.ensure_topics(KafkaSettings(bootstrap=broker.bootstrap), {topic: {}})
    started = time.time()
    with subprocess.Popen(
        [BRAKEWATCH, "simulate", "motorway", *flags], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            records = messages(broker.bootstrap, topic, lambda records: len(records) >= 12)
        finally:
            process.terminate()
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 0
    sent = int(errors.split()[0].replace(",", ""))
    records = messages(broker.bootstrap, topic, lambda r: len(decoded(r).states) >= sent)
    assert len(decoded(records).states) == sent
    for record in records:  # a busy machine can make a frame late, but never early
        assert record.timestamp / 1000 - started >= json.loads(record.value)["time"] / 4


def test_collisions_are_written_as_ground_truth(command, tmp_path):
    command("simulate emergency --duration 60 --output t.parquet --collisions truth.jsonl")
    written = [json.loads(line) for line in (tmp_path / "truth.jsonl").read_text().splitlines()]
    assert written
    assert written == [asdict(c) for c in monitored("emergency", duration=60).collisions]


def test_collisions_replace_an_earlier_file_only_once_the_run_starts(command, tmp_path):
    truth = tmp_path / "truth.jsonl"
    truth.write_text("earlier")
    assert command("simulate ring --output typo/t.csv --collisions truth.jsonl")[0] == 2
    assert truth.read_text() == "earlier"
    assert command("simulate ring --duration 2 --output t.csv --collisions truth.jsonl")[0] == 0
    assert truth.read_text() == ""


def test_collisions_cannot_replace_the_scenario(command, tmp_path):
    (tmp_path / "mine.toml").write_text(scenarios.text_of("ring"))
    assert command("simulate mine.toml --output t.csv --collisions mine.toml")[0] == 2
    assert (tmp_path / "mine.toml").read_text() == scenarios.text_of("ring")


def test_flags_change_the_scenario(command, tmp_path):
    flags = "--density 40 --length 0.5 --response-time 0.5 --set name=loop --set mean_decel=8"
    assert command(f"simulate ring {flags} --output t.parquet")[0] == 0
    states = read_traces([tmp_path / "t.parquet"], ReadOptions()).states
    assert len(states) == 20 * 601  # for 300 s, unless told otherwise
    assert set(states.road.tolist()) == {"loop"}
    assert states.max_decel.min() > 6.5


def test_scenarios_are_listed_and_printed_for_editing(command, tmp_path):
    listed = [line.split()[0] for line in command("scenarios")[1].splitlines()]
    assert listed == [
        "cut-ins",
        "emergency",
        "everyday",
        "icy",
        "motorway",
        "network",
        "on-ramp",
        "ring",
        "signal",
    ]
    (tmp_path / "mine.toml").write_text(command("scenarios signal")[1])
    assert scenarios.load("mine.toml") == scenarios.load("signal")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate rign --output t.csv", "neither a file nor a built-in scenario (cut-ins,"),
        ("simulate . --output t.csv", "cannot read .: Is a directory"),
        ("simulate ring", "--bootstrap HOST:PORT or --output FILE"),
        ("simulate ring --output t.xls", "end it in .csv, .parquet or .jsonl"),
        ("simulate ring --output no/t.csv", "cannot write no/t.csv"),
        ("simulate ring --output t.csv --collisions no/c.jsonl", "cannot write no/c.jsonl"),
        ("simulate ring --output t.jsonl --collisions t.jsonl", "different files"),
        ("simulate ring --output t.csv --speed 2", "--speed is for Kafka"),
        ("simulate ring --output t.csv --density 140", "below 133.3 veh/km"),
        ("simulate ring --output t.csv --density many", "--density"),
        ("simulate ring --output t.csv --duration 0", "duration: Input should be greater than 0"),
        ("simulate ring --output t.csv --length inf", "length: Input should be a finite number"),
        ("simulate ring --output t.csv --seed -1", "seed"),
        ("simulate ring --output t.csv --dropout 1", "sensor.dropout"),
        ("simulate ring --output t.csv --careless-share 0.5", "only to open roads"),
        ("simulate signal --output t.csv --rule published", "only to rings"),
        ("simulate ring --output t.csv --set density", "KEY=VALUE"),
        ("simulate ring --output t.csv --set name_or_path=1", "no setting named name_or_path"),
        ("simulate signal --output t.csv --set signal.blue=1", "signal.blue: no such setting"),
        ("simulate ring --bootstrap nowhere", "HOST:PORT"),
        ("simulate ring --bootstrap {closed} --speed -1", "--speed must be"),
        ("simulate ring --bootstrap {closed} --delay 1 --encoding frame", "--encoding state"),
        ("scenarios rign", "no built-in scenario rign"),
        ("study --output /dev/null/x", "cannot write to the folder"),
    ],
)
def test_bad_usage_gives_one_clear_line(command, tmp_path, line, cause):
    code, _, errors = command(line.format(closed=f"127.0.0.1:{free_port()}"))
    assert code == 2
    assert errors.count("\n") == 1
    assert cause in errors
    assert not list(tmp_path.iterdir())


def test_an_unreachable_broker_gives_one_clear_line(command, monkeypatch):
    monkeypatch.setenv("BRAKEWATCH_KAFKA__CONNECT_TIMEOUT", "0.5")
    address = f"127.0.0.1:{free_port()}"
    code, _, errors = command(f"simulate ring --bootstrap {address}")
    assert code == 1
    assert errors.count("\n") == 1
    assert address in errors
