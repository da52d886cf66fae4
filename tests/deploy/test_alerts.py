"""Prometheus's configuration and rules, judged by promtool."""

import re
from pathlib import Path

import pytest
import yaml

from tests.deploy.tools import promtool
from tests.support import ROOT

pytestmark = pytest.mark.slow

FOLDER = ROOT / "deploy/prometheus"
UNIT_TESTS = Path(__file__).with_name("rules.test.yml")
ALERTS = {
    rule["alert"]: rule
    for group in yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}


def test_promtool_accepts_the_configuration_and_its_rules():
    assert f"{len(ALERTS)} rules found" in promtool("check", "config", FOLDER / "prometheus.yml")


def test_the_rules_pass_their_unit_tests():
    assert "SUCCESS" in promtool("test", "rules", UNIT_TESTS)


def test_each_alert_is_tested_firing_and_quiet():
    tests = yaml.safe_load(UNIT_TESTS.read_text())["tests"]
    cases = [case for test in tests for case in test.get("alert_rule_test", [])]
    tested = {(case["alertname"], bool(case.get("exp_alerts"))) for case in cases}
    assert tested == {(name, firing) for name in ALERTS for firing in (True, False)}


def test_each_alert_points_to_its_runbook_entry():
    entries = re.findall(r"^### (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert sorted(entries) == sorted(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"
