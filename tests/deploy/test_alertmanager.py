"""Whom the shipped Alertmanager tells, and what it holds back."""

import json
import re

import pytest

from deploy.local.stack import ALERTMANAGER_CONFIG
from deploy.local.tools import alertmanager_program
from tests.deploy.alerting import alertmanager
from tests.deploy.test_alerts import ALERTS
from tests.deploy.tools import found, output
from tests.support import wait_for

pytestmark = pytest.mark.slow


def amtool(*arguments):
    return output(found(alertmanager_program, "amtool"), *arguments)


def test_it_is_valid_as_shipped_and_with_its_examples(tmp_path):
    text = ALERTMANAGER_CONFIG.read_text()
    (filled := tmp_path / "filled.yml").write_text(
        re.sub(r"(?m)^    # (?=\w+_configs| )", "    ", text)
    )
    assert "\n    email_configs" in filled.read_text()
    assert amtool("check-config", ALERTMANAGER_CONFIG, filled).count("SUCCESS") == 2


def test_it_names_only_alerts_that_exist():
    named = re.findall(r"Brakewatch\(?([\w|]+)", ALERTMANAGER_CONFIG.read_text())
    assert {f"Brakewatch{name}" for names in named for name in names.split("|")} <= ALERTS.keys()


def test_traffic_alerts_are_held_back_while_the_monitor_is_blind(tmp_path):
    with alertmanager(tmp_path) as alerting:
        server = f"--alertmanager.url=http://127.0.0.1:{alerting.port}"

        def fire(name, *labels):
            amtool(server, "alert", "add", f"alertname=Brakewatch{name}", *labels)

        def held_back():
            alerts = json.loads(amtool(server, "alert", "query", "--inhibited", "--output=json"))
            return {(a["labels"]["alertname"][10:], a["labels"]["road"]) for a in alerts}

        fire("ImplausibleMotion", "road=blind")
        for road in ("blind", "seen"):
            fire("HighRate", f"road={road}")
            fire("Crash", f"road={road}", f"incident={road}")
        blind = {("HighRate", "blind"), ("Crash", "blind")}
        wait_for(lambda: held_back() == blind, "the blind road's alerts to be held back")
        fire("BrokerUnreachable")
        wait_for(
            lambda: held_back() == blind | {("HighRate", "seen")}, "every rate to be held back"
        )
        wait_for(lambda: alerting.received, "the crash that was seen")
        assert alerting.received[0][1]["groupLabels"] == {"road": "seen", "incident": "seen"}
