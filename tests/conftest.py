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


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        left_out = [i for i in items if "broker" in i.fixturenames or i.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]
