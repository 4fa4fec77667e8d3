import dataclasses
import os
import re
import subprocess

import pytest

from benchmarks.harness.pipeline import RCPD
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

# The tests' brokers are short-lived, so checking and optimising their code would cost more than it saves.
os.environ["JAVA_TOOL_OPTIONS"] = (
    "-XX:TieredStopAtLevel=1 -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One real Kafka for the whole run. Tests keep apart by naming their own topics."""
    # Kafka's periodic check would delete records that a test has stamped with old times.
    properties = {"group.min.session.timeout.ms": 500, "log.retention.ms": -1, "log.cleaner.backoff.ms": 1000}
    kafka = Broker(free_port(), tmp_path_factory.mktemp("kafka"), properties)
    kafka.start()
    yield kafka
    kafka.kill()


def pytest_sessionstart(session):
    """Once, and not in each of the first tests' processes."""
    if not hasattr(session.config, "workerinput"):
        subprocess.run([*RCPD, "compile"], check=True)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the longest fault runs")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("slow") and not config.getoption("slow"):
            item.add_marker(pytest.mark.skip(reason="a long fault run, which --slow adds"))


def pytest_make_parametrize_id(val):
    """Names a case by its values. Parallel runs must collect the same names, so a value with no fixed one fails."""
    name = _spelled(val)
    if re.search(r"<lambda>| at 0x|\\x1f\\x8b", name):
        raise ValueError(f"give this case a name, with ids= or pytest.param(id=): {name[:60]}")
    words = re.sub(r"\\[nrt]|\s", " ", name)
    return words if len(words) <= 60 else f"{words[:35]}...{words[-22:]}"


def _spelled(value):
    if isinstance(value, str | bytes):
        return ascii(value).removeprefix("b")[1:-1] or "empty"
    if isinstance(value, list | tuple):
        return " ".join(map(_spelled, value)) or "empty"
    if isinstance(value, dict):
        return " ".join(f"{key}={_spelled(each)}" for key, each in value.items()) or "empty"
    return getattr(type(value) if dataclasses.is_dataclass(value) else value, "__name__", None) or ascii(value)
