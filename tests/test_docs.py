"""The manual's examples run, its links lead somewhere, and its tables are complete."""

import doctest
import json
import re
import tomllib
from dataclasses import fields

import jsonschema
import pytest

from monitor.messages.decoder import decode
from monitor.messages.refusal import REASONS
from monitor.messages.schemas import DeadLetter, json_schema
from monitor.outputs.metrics.registry import LIMIT_REASONS
from monitor.outputs.pair_table import SCHEMA
from monitor.outputs.summary import Summary
from monitor.pipeline.published import Alarm, Episode, Incident
from monitor.settings import AlarmSettings, KafkaSettings, Limits, Settings
from monitor.settings.ingest import IngestSettings
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RULE_SETTINGS = {"brake_share", "margin", "window"}


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.S | re.M
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_python_examples_print_what_they_show():
    runner = doctest.DocTestRunner()
    for page in PAGES:
        text = "\n".join(blocks(page, "python"))
        runner.run(doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0))
    assert runner.failures == 0 < runner.tries


def test_example_messages_and_settings_are_accepted():
    inputs = blocks("messages.md", "json (?:state|frame)")
    values = [json.dumps(json.loads(text)).encode() for text in inputs]
    decoded = decode(values, Limits())
    assert (len(decoded.states), decoded.rejections) == (3, [])
    (example,) = blocks("configuration.md", "toml")
    assert Settings(**tomllib.loads(example)).for_road("A1-north").decel_scale == 0.6


@pytest.mark.parametrize(
    "message", ["state", "frame", "episode", "alarm", "incident", "dead-letter"]
)
def test_sample_messages_fit_their_schemas(message):
    (sample,) = map(json.loads, blocks("messages.md", f"json {message}"))
    schema = json_schema(message)
    jsonschema.validate(sample, schema)
    assert sample.keys() <= schema["properties"].keys()


def test_the_index_lists_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", (ROOT / "docs/README.md").read_text()))
    assert {page.name for page in PAGES} - linked == {"README.md"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("configuration.md", Settings.model_fields),
        ("cluster.md", KafkaSettings.model_fields),
        ("ingest.md", IngestSettings.model_fields),
        ("alarms.md", AlarmSettings.model_fields.keys() - RULE_SETTINGS),
        ("warning-quality.md", RULE_SETTINGS),
        ("configuration.md", Limits.model_fields),
        (
            "messages.md",
            [*Episode.__struct_fields__, *Alarm.model_fields, *DeadLetter.model_fields],
        ),
        ("messages.md", Incident.model_fields),
        ("messages.md", [*REASONS, *LIMIT_REASONS]),
        ("replay.md", [*(field.name for field in fields(Summary)), *SCHEMA.names]),
    ],
)
def test_every_name_is_described(page, names):
    described = set(
        re.findall(r"`\[?(?:alarm\.|ingest\.|kafka\.)?(\w+)", (ROOT / "docs" / page).read_text())
    )
    assert set(names) <= described
