"""The options that say how to reach Kafka."""

import functools
from collections.abc import Callable
from typing import Any

import click

from rcpd_streams.kafka.cluster import Cluster


def cluster_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `cluster`."""

    @click.option(
        "--broker",
        default="127.0.0.1:9092",
        metavar="HOST:PORT",
        help="Kafka's address, or several with commas between.",
    )
    @functools.wraps(function)
    def with_cluster(*, broker: str, **rest: Any) -> Any:
        return function(cluster=Cluster(broker), **rest)

    return with_cluster
