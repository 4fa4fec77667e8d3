"""Settings of an app's topics that a worker can run with, but that put its results at risk."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import Cluster, TransientError
from rcpd_streams.kafka.topics import describe, topic_config


def topic_warnings(cluster: Cluster, topics: Sequence[str]) -> list[str]:
    """The first topic is the input. One that is missing or hidden by an ACL is passed over."""
    warnings, brokers = [], cluster.broker_count()
    for topic in topics if brokers > 1 else topics[:1]:
        with _unless_forbidden():
            if (info := describe(cluster, topic)[0]) is None:
                continue
            if info.replicas == 1 and brokers > 1:
                warnings.append(f"topic {topic} has one replica, so it is lost with one broker: add replicas")
            if topic == topics[0] and "compact" in topic_config(cluster, topic)["cleanup.policy"]:
                warnings.append(
                    f"topic {topic} is compacted, which deletes the views that a worker has not yet read: "
                    "set cleanup.policy=delete"
                )
    return warnings


@contextmanager
def _unless_forbidden() -> Iterator[None]:
    try:
        yield
    except TransientError:
        raise
    except UserError:
        pass
