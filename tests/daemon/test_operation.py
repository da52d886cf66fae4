"""Security, set-up and failures to start."""

import socket
import threading

import pytest

from tests.broker import running_broker
from tests.daemon.rig import Rig, expect_counts
from tests.support import brakewatch, free_port, wait_for
from tests.traffic import careless, messages, replayed

pytestmark = pytest.mark.slow


def test_tls_and_sasl_work_and_secrets_stay_out_of_the_log(tmp_path):
    rows = careless(seconds=3)
    with running_broker(secure=True) as broker:
        security = broker.security
        tls = {"ssl_cafile": security.ca_file}
        login = {"sasl_username": security.user, "sasl_password": security.password}
        mutual = {"ssl_certfile": security.client_certificate, "ssl_keyfile": security.client_key}

        def watch(rig, protocol, **options):
            options |= {"bootstrap": security.addresses[protocol], "security_protocol": protocol}
            return rig.watch(log_level="debug", **{f"kafka__{k}": v for k, v in options.items()})

        for protocol, options in [
            ("SSL", tls | mutual),
            ("SASL_PLAINTEXT", login | {"sasl_mechanism": "SCRAM-SHA-256"}),
            ("SASL_SSL", tls | login | {"sasl_mechanism": "PLAIN"}),
            ("SASL_SSL", tls | login | {"sasl_mechanism": "SCRAM-SHA-512"}),
        ]:
            with Rig(broker, tmp_path) as rig:
                rig.send(messages(rows, "frame"))
                watcher = watch(rig, protocol, **options)
                expect_counts(watcher, replayed(rows))
                assert security.password not in watcher.output() + watcher.get("/metrics")[1]

        for options, cause in [
            (tls | login | {"sasl_password": "wrong-secret"}, "Authentication"),
            (login, "certificate"),
        ]:
            with Rig(broker, tmp_path) as rig:
                watcher = watch(rig, "SASL_SSL", connect_timeout=2, **options)
                assert wait_for(lambda w=watcher: w.exit_code, "the refusal") == 1
                assert cause in watcher.output().splitlines()[-1]
                assert options["sasl_password"] not in watcher.output()


def test_missing_topics_are_created_unless_that_is_turned_off(rig):
    refused = rig.watch(kafka__create_topics=False)
    assert wait_for(lambda: refused.exit_code, "the refusal") == 1
    assert f"topic {rig.episodes_topic} is missing" in refused.output()
    rig.watch(kafka__partitions=4).ready()
    assert len(rig.producer.partitions_for(rig.episodes_topic)) == 4


@pytest.mark.parametrize(
    "command",
    [["watch", "--listen", "127.0.0.1:0"], ["simulate", "ring"], ["record", "-o", "trace.csv"]],
)
def test_an_unreachable_broker_is_one_line(command, monkeypatch, tmp_path):
    monkeypatch.setenv("BRAKEWATCH_KAFKA__CONNECT_TIMEOUT", "1.5")
    address = f"127.0.0.1:{free_port()}"
    done = brakewatch(*command, "--bootstrap", address, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert address in line
    assert "refused" in line.lower()
    assert not list(tmp_path.iterdir())


def test_the_last_attempt_running_out_of_time_does_not_hide_the_cause(monkeypatch):
    monkeypatch.setenv("BRAKEWATCH_KAFKA__CONNECT_TIMEOUT", "3")
    with socket.create_server(("127.0.0.1", 0)) as server:

        def hang_up_once_then_fall_silent():
            with server.accept()[0] as first:
                first.recv(4096)

        threading.Thread(target=hang_up_once_then_fall_silent, daemon=True).start()
        done = brakewatch("simulate", "ring", "--bootstrap", f"127.0.0.1:{server.getsockname()[1]}")
    (line,) = done.stderr.splitlines()
    assert "disconnected. Is kafka.security_protocol right?" in line


@pytest.mark.parametrize("protocol", ["PLAINTEXT", "SSL"])
def test_a_server_that_never_answers_is_a_time_out(protocol, monkeypatch):
    monkeypatch.setenv("BRAKEWATCH_KAFKA__CONNECT_TIMEOUT", "2")
    monkeypatch.setenv("BRAKEWATCH_KAFKA__SECURITY_PROTOCOL", protocol)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        done = brakewatch("simulate", "ring", "--bootstrap", address, timeout=30)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, address in line, "timed out" in line) == (1, True, True)


def test_a_port_in_use_is_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = brakewatch("watch", "--bootstrap", address, "--listen", address)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, address in line) == (1, True)
