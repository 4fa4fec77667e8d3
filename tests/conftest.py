import pytest

from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One real Kafka for the whole run. Tests keep apart by naming their own topics."""
    # Kafka's periodic check would delete records that a test has stamped with old times.
    properties = {"group.min.session.timeout.ms": 500, "log.retention.ms": -1}
    kafka = Broker(free_port(), tmp_path_factory.mktemp("kafka"), properties)
    kafka.start()
    yield kafka
    kafka.kill()
