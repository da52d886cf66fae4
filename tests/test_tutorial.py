"""The commands that the manual shows print what it says that they print."""

from contextlib import ExitStack
from urllib.error import URLError
from urllib.request import urlopen
from uuid import uuid4

import pytest

from tests import transcripts
from tests.support import ROOT, free_port, running, wait_for

PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if "```console\n" in page.read_text()
]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_sessions_print_what_they_show(page, tmp_path):
    transcripts.check(page, tmp_path)


def test_a_wrong_figure_is_noticed(tmp_path, monkeypatch):
    monkeypatch.delenv("REFRESH_MANUAL", raising=False)
    session = "```console\n$ printf 'a\\n\\nb\\n\\n2\\n'\na\n\n...\n\n{}\n```\n"
    (page := tmp_path / "page.md").write_text(session.format(2))
    transcripts.check(page, tmp_path)
    page.write_text(session.format(3))
    with pytest.raises(AssertionError):
        transcripts.check(page, tmp_path)


def answer(url):
    try:
        with urlopen(url, timeout=5) as response:
            return response.read().decode()
    except (URLError, OSError):
        return ""


def test_the_live_stream_gives_what_the_tutorial_shows(broker, tmp_path, monkeypatch):
    page, listen, own = ROOT / "docs/tutorial.md", f"127.0.0.1:{free_port()}", uuid4().hex
    # The broker is shared, so the topics and the group are this test's own.
    names = (
        "topic",
        "episodes_topic",
        "alarms_topic",
        "incidents_topic",
        "recovery_topic",
        "group",
    )
    settings = {f"BRAKEWATCH_KAFKA__{name.upper()}": f"{name}-{own}" for name in names}
    for name, value in settings.items():
        monkeypatch.setenv(name, value)

    def run(command, folder):
        command = command.replace("127.0.0.1:9092", broker.bootstrap)
        command = command.replace("127.0.0.1:9108", listen)
        if command.startswith("brakewatch watch"):
            daemons.enter_context(running(*command.split()[1:], "--listen", listen))
            wait_for(lambda: answer(f"http://{listen}/readyz"), "the monitor")
            return ""
        if "/metrics" in command:
            crash = 'brakewatch_crashes_total{road="motorway"} 1'
            wait_for(lambda: crash in answer(f"http://{listen}/metrics"), "the crash")
        printed = transcripts.shell(command, folder, **settings)
        return printed.replace(f"topic-{own}", "vehicle-states").replace(
            broker.bootstrap, "127.0.0.1:9092"
        )

    with ExitStack() as daemons:
        transcripts.check(page, tmp_path, run, live=True)
