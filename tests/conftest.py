import os
from pathlib import Path

import pytest
from hypothesis import settings

from stream_app.local.broker import BrokerUnavailable, LocalBroker
from stream_app.local.broker_install import find_java, find_kafka

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under `-n`, tests that share fixtures or trained models share a process. Slow ones lead."""
    for item in items:
        is_real = "shared" in item.fixturenames
        item.add_marker(pytest.mark.xdist_group("real" if is_real else item.location[0]))
    items.sort(
        key=lambda item: ("shared" not in item.fixturenames, "worker" not in item.path.parts)
    )


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout, which is not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data is not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def lacking():
    """Call with what the machine lacks: the test skips, except in CI, where it fails."""

    def skip_or_fail(reason):
        if os.environ.get("CI"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)

    return skip_or_fail


@pytest.fixture(scope="session")
def kafka_installed(lacking):
    """For tests that start a broker of their own."""
    try:
        find_java()
        find_kafka()
    except BrokerUnavailable as error:
        lacking(f"no Kafka: {error}")


@pytest.fixture(scope="session")
def broker(kafka_installed):
    """One Apache Kafka for the whole run. Give each test its own topic prefix."""
    with LocalBroker() as kafka:
        yield kafka
