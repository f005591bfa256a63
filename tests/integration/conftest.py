"""Real services on loopback ports. Each starts when a test first asks for it."""

import itertools
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.integration.services.flink import Flink, expansion_service
from tests.integration.services.kafka import Kafka
from tests.integration.services.prism import prism_server
from tests.integration.services.process import Process


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.integration)


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    with Kafka(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="session")
def flink_cluster(tmp_path_factory):
    with Flink(tmp_path_factory.mktemp("flink")) as cluster:
        yield cluster


@pytest.fixture
def flink(flink_cluster):
    yield flink_cluster
    flink_cluster.cancel_jobs()


@pytest.fixture
def kafka_expansion(tmp_path):
    with expansion_service(tmp_path) as address:
        yield address


@pytest.fixture
def prism(tmp_path):
    """Beam options. A server for each test, because a live job outlives its client."""
    with prism_server(tmp_path) as options:
        yield options


@pytest.fixture
def spawn(tmp_path):
    """Starts a command that is killed when the test ends."""
    numbers = itertools.count()
    with ExitStack() as stack:
        yield lambda *command: stack.enter_context(
            Process(command, tmp_path / f"process-{next(numbers)}.log")
        )


@pytest.fixture
def steadyk(spawn):
    """Starts the `steadyk` command in the background."""
    return lambda *arguments: spawn(Path(sys.executable).with_name("steadyk"), *arguments)
