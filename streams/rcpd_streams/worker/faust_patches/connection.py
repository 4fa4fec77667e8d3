"""How Faust's consumer reaches the cluster."""

from typing import Any

from faust import SASLCredentials, SSLCredentials

from rcpd_streams.kafka.cluster import Cluster


def connection_settings(cluster: Cluster) -> dict[str, Any]:
    settings: dict[str, Any] = {"broker": [f"kafka://{address.strip()}" for address in cluster.bootstrap.split(",")]}
    tls, login = cluster.security.tls, cluster.security.login
    context = tls.context() if tls else None
    if login:
        settings["broker_credentials"] = SASLCredentials(
            username=login.username, password=login.password, mechanism=login.mechanism, ssl_context=context
        )
    elif context:
        settings["broker_credentials"] = SSLCredentials(context)
    return settings
