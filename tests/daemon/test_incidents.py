"""Incidents on a real broker, and on through Prometheus and Alertmanager to a webhook."""

import json
import os
import signal
import time

from deploy.local.processes import Process, free_ports
from deploy.local.stack import prometheus_command
from tests.daemon.test_alarms import PATIENT, alarm_process
from tests.deploy.alerting import alertmanager
from tests.deploy.launched import prometheus_api
from tests.deploy.tools import found
from tests.incidents.scenes import crash, replayed_incidents
from tests.support import wait_for
from tests.traffic import messages


def published(rig, wanted):
    def arrived():
        told = [json.loads(record.value) for record in rig.read(rig.incidents_topic)]
        return told if any(wanted.items() <= incident.items() for incident in told) else None

    return wait_for(arrived, f"an incident with {wanted}")


def send_in_time(rig, rows, speed=1):
    """Sends each frame when its time has come. Returns when each was sent, by its time."""
    began, sent = time.monotonic(), {}
    for message in messages(rows, "frame"):
        time.sleep(max(began + (message[1] - rows[0]["time"]) / speed - time.monotonic(), 0))
        rig.send([message])
        sent[message[1]] = time.monotonic()
    return sent


def test_a_crash_is_published_as_in_replay_and_reaches_a_webhook_once(rig, tmp_path):
    watcher, rows = rig.watch(max_silence=5, **PATIENT).ready(), crash(6, at=4)
    with alertmanager(tmp_path) as alerting:
        (port,), monitor_port = free_ports(1), int(watcher.address.rpartition(":")[2])
        command = found(prometheus_command, tmp_path, port, monitor_port, alerting.port)
        prometheus = Process("Prometheus", command, tmp_path / "prometheus.log")
        rig.callback(prometheus.kill)
        prometheus.wait_until(lambda: "Server is ready" in prometheus.output())
        asking = f"http://127.0.0.1:{port}", "alertmanagers"
        wait_for(lambda: prometheus_api(*asking)["activeAlertmanagers"], "Alertmanager's discovery")

        crashed_at = send_in_time(rig, rows)[4.0]
        told = published(rig, {"status": "closed"})
        assert told == [incident.model_dump() for incident in replayed_incidents(rows)]
        assert {record.key for record in rig.read(rig.incidents_topic)} == {b"r"}
        assert watcher.by("incidents_total", "road") == {"r": 1}

        wait_for(lambda: alerting.received, "the webhook")
        time.sleep(max(alerting.received[0][0] + 11 - time.monotonic(), 0))  # a group's interval
        ((heard_at, notification),) = alerting.received
    print(f"The webhook was called {heard_at - crashed_at:.1f} s after the crash.")
    (alert,) = notification["alerts"]
    assert (alert["labels"]["alertname"], alert["labels"]["road"]) == ("BrakewatchCrash", "r")
    assert alert["annotations"]["summary"].startswith("Vehicle runner ran into stopped on r")


def test_none_is_left_open_by_a_process_or_a_machine_that_dies(rig):
    patient = {"max_silence": 600, **PATIENT}
    watcher = rig.watch(**patient).ready()
    rig.send(messages(crash(5, at=4, road="first"), "frame"))
    published(rig, {"road": "first", "crash": True})
    wait_for(lambda: watcher.total("crashes_total"), "the daemon to hear of it")
    os.kill(alarm_process(watcher), signal.SIGKILL)
    published(rig, {"road": "first", "reason": "monitor_stopped"})

    wait_for(lambda: watcher.total("alarms_up"), "another alarm process")
    rig.send(messages(crash(5, at=4, road="second"), "frame"))
    published(rig, {"road": "second", "crash": True})
    os.kill(child := alarm_process(watcher), signal.SIGSTOP)
    os.kill(watcher.pid, signal.SIGKILL)
    os.kill(child, signal.SIGKILL)
    rig.watch(**patient)
    told = published(rig, {"road": "second", "reason": "monitor_stopped", "crash": True})
    assert sorted(one["road"] for one in told if one["status"] == "closed") == ["first", "second"]
