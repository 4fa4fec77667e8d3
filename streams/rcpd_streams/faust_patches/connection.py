"""How Faust's consumer reaches the cluster."""

from typing import Any

from rcpd_streams.kafka.cluster import Cluster


def connection_settings(cluster: Cluster) -> dict[str, Any]:
    return {"broker": [f"kafka://{address.strip()}" for address in cluster.bootstrap.split(",")]}
