"""The manual's worked example, as written, and its page in a real browser."""

import os
import re
import subprocess
from dataclasses import fields
from pathlib import Path

import pytest

import monitor
from deploy.local.processes import BRAKEWATCH
from monitor.study.results import Comparison
from tests.browser import browser_page, fits_its_width
from tests.study.staged import runs
from tests.support import ROOT

pytestmark = pytest.mark.slow

MANUAL = (ROOT / "docs" / "studies.md").read_text()


@pytest.mark.long
def test_the_worked_example_gives_the_answer_that_it_quotes(tmp_path):
    (script,) = re.findall(r"^```sh\n(.*?)^```", MANUAL, re.S | re.M)
    (quoted,) = re.findall(r"^> (.*)", MANUAL, re.M)
    path = {"PATH": f"{Path(BRAKEWATCH).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = subprocess.check_output(
        ["sh", "-ec", script], cwd=tmp_path, env=os.environ | path, text=True
    )
    assert printed.startswith(quoted)
    assert quoted in (tmp_path / "study.html").read_text()


def test_the_page_is_offline_and_keeps_names_as_text(tmp_path):
    lane, report = "<img src=x onerror=alert(1)> $\\bad$", tmp_path / "study.html"
    before, after = (
        [frame.assign(lane=frame["lane"].map({1: lane, 2: "2"})) for frame in side]
        for side in (runs(20, 24), runs(0))
    )
    study = monitor.compare(before, after, report=report)
    with browser_page(width=400) as page:
        page.goto(report.as_uri())
        assert page.inner_text("#answer") == study.sentence
        assert f"lane {lane}" in page.inner_text("body")
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 6
        assert fits_its_width(page)
        assert (page.errors, page.requested) == ([], [report.as_uri()])


def test_every_key_is_described():
    assert {field.name for field in fields(Comparison)} <= set(re.findall(r"`(\w+)`", MANUAL))
