"""A real one-node Apache Kafka for trials and tests, which needs neither Java nor Docker to be installed."""

from rcpd_streams.local.broker.jars import jar_paths
from rcpd_streams.local.broker.server import Broker

__all__ = ["Broker", "jar_paths"]
