import signal
import socket

import psutil
import pytest

from benchmarks.harness.waiting import wait_until
from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.topics import ensure_topic, partition_count
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

pytestmark = pytest.mark.kafka


def test_the_broker_stays_on_loopback_and_keeps_its_topics(start, tmp_path):
    port, folder = free_port(), tmp_path / "données 1"
    process = start("broker", "--port", port, "--data-dir", folder)
    wait_until(lambda: "ready" in process.err.read_text(), "Kafka")
    ensure_topic(Cluster(f"127.0.0.1:{port}"), "kept", 3)
    (java,) = psutil.Process(process.pid).children()
    assert {connection.laddr.ip for connection in java.net_connections()} == {"127.0.0.1"}
    process.send_signal(signal.SIGTERM)
    assert (process.wait(60), java.is_running()) == (0, False)
    with Broker(port, folder) as again:
        assert partition_count(Cluster(again.address), "kept") == 3


def test_a_taken_port_is_named(start, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        process = start("broker", "--port", port, "--data-dir", tmp_path)
        assert process.wait(120) == 1
    assert f"port {port} is already in use" in process.err.read_text()


def test_a_folder_in_use_is_refused(broker):
    with pytest.raises(UserError, match="another broker is using"):
        Broker(free_port(), broker.data_dir).start()
