"""Fixtures that every part of the suite may use."""

import pytest

from tests.broker import running_broker
from tests.support import SHARED


@pytest.fixture(scope="session")
def shared():
    """Other people's data, which stays outside the repository."""
    if not SHARED.is_dir():
        pytest.skip("no ../shared folder beside the checkout")
    return SHARED


@pytest.fixture(scope="session")
def broker():
    """A real Kafka that tests share: use topics and groups of your own, and leave it running."""
    with running_broker() as running:
        yield running


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only what needs no server or long run")
    parser.addoption("--long", action="store_true", help="only the runs that take minutes")


def pytest_collection_modifyitems(config, items):
    def is_wanted(item):
        if bool(item.get_closest_marker("long")) != config.getoption("--long"):
            return False
        is_slow = "broker" in item.fixturenames or item.get_closest_marker("slow")
        return not (is_slow and config.getoption("--quick"))

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, list(items))
