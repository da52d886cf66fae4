"""`./run` and the checks behind `./run test`."""

import os
import shutil
import socket
from contextlib import closing

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from deploy.local import checks, oldest
from deploy.local.jars import kafka_classpath
from deploy.local.processes import LaunchError, ToolMissingError
from monitor import __version__
from tests.deploy.launched import launched
from tests.deploy.tools import found, run
from tests.support import ROOT, free_port, wait_for

pytestmark = pytest.mark.slow

RUN = ROOT / "run"


def test_other_arguments_reach_brakewatch_from_any_folder(tmp_path):
    done = run(RUN, "--version", cwd=tmp_path)
    assert (done.returncode, done.stdout.split()[-1]) == (0, __version__)


def test_run_kafka_serves_messages_until_ctrl_c_and_leaves_nothing(tmp_path):
    found(kafka_classpath)
    address = f"127.0.0.1:{(port := free_port())}"
    with launched([RUN, "kafka", "--port", port], tmp_path, cwd=tmp_path) as kafka:
        kafka.announced(f"Kafka is ready on {address}")
        with closing(KafkaProducer(bootstrap_servers=address)) as producer:
            producer.send("greetings", b"hello").get(30)
        with closing(KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest")) as c:
            c.assign([partition := TopicPartition("greetings", 0)])
            assert wait_for(lambda: c.poll(500), "the message")[partition][0].value == b"hello"
        assert kafka.interrupt() == 0
    socket.create_server(("127.0.0.1", port)).close()
    assert list((tmp_path / "tmp").iterdir()) == []


def test_a_taken_port_is_one_clear_line():
    found(kafka_classpath)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run(RUN, "kafka", "--port", port)
    assert done.returncode == 1
    assert done.stderr == f"run: Kafka cannot listen on 127.0.0.1:{port}: Address already in use\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["kafka", "--port", "many"], "--port"), (["stack", "no-such-road"], "no-such-road")],
)
def test_bad_usage_is_one_clear_line(arguments, cause):
    done = run(RUN, *arguments)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, cause in line) == (2, True)


def test_a_failed_install_is_not_remembered_as_done(tmp_path):
    shutil.copy(RUN, tmp_path)
    (tmp_path / "pyproject.toml").write_text("not TOML")
    (tmp_path / "constraints.txt").touch()
    # An environment is already there, with a pip that works.
    shutil.copytree(ROOT / ".venv/bin", tmp_path / ".venv/bin", symlinks=True, ignore=_all_but_pip)
    done = run(tmp_path / "run", "--version", env=os.environ | {"PIP_NO_INDEX": "1"})
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.endswith("run: pip could not install the runtime packages\n")
    assert list(tmp_path.glob(".venv/installed-*")) == []


def _all_but_pip(_folder, names):
    return set(names) - {"pip", "python"}


PASSES, FAILS = ["python", "-c", "pass"], ["python", "-c", "raise SystemExit(3)"]


def test_every_check_runs_and_each_failure_is_named(monkeypatch, capfd):
    monkeypatch.setattr(checks, "FOR_TESTS", {"Present": lambda: None})
    monkeypatch.setattr(checks, "EVERY_CHECK", {"first": FAILS, "second": PASSES, "third": FAILS})
    assert checks.main([]) == 1
    assert capfd.readouterr().err.endswith("run: FAILED: first, third\n")


@pytest.mark.parametrize(("in_ci", "status"), [("", 0), ("true", 1)])
def test_a_missing_tool_is_explained_and_fails_only_ci(in_ci, status, monkeypatch, capfd):
    def unobtainable():
        raise ToolMissingError("it takes root")

    monkeypatch.setenv("CI", in_ci)
    monkeypatch.setattr(checks, "FOR_TESTS", {"Chromium": unobtainable})
    monkeypatch.setattr(checks, "EVERY_CHECK", {"only": PASSES})
    assert checks.main([]) == status
    assert "the tests that need Chromium could not run: it takes root" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("declared", "pinned"),
    [
        ("rich>=13.8", "rich==13.8"),
        ("kafka-python[lz4,zstd]>=3.0.12,<4", "kafka-python[lz4,zstd]==3.0.12"),
        ("a >= 1; sys_platform == 'linux'", "a==1; sys_platform == 'linux'"),
    ],
)
def test_the_oldest_version_is_the_declared_lower_bound(declared, pinned):
    assert oldest.at_lower_bound(declared) == pinned


@pytest.mark.parametrize("declared", ["rich", "rich<14", "rich>13"])
def test_a_dependency_with_no_lower_bound_is_refused(declared):
    with pytest.raises(LaunchError, match=declared):
        oldest.at_lower_bound(declared)


def test_only_indirect_dependencies_keep_their_pins_among_the_oldest():
    constraints = "# Why\nJinja2==3\nprometheus_client==1\npydantic_core==2\npillow==13\n"
    direct = ["jinja2==2", "prometheus-client[twisted]==0.1"]
    assert oldest.other_pins(direct, constraints) == ["pillow==13"]
