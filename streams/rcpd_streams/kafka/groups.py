"""Who is in a consumer group."""

from confluent_kafka import ConsumerGroupState, KafkaError, KafkaException

from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster


def member_client_ids(cluster: Cluster, group: str) -> list[str] | None:
    """None where there is no such group."""
    with cluster.explaining(f"look up group {group}"):
        try:
            found = cluster.admin().describe_consumer_groups([group], request_timeout=TIMEOUT_SECONDS)[group].result()
        except KafkaException as failure:
            if failure.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND:
                return None
            raise
    return None if found.state == ConsumerGroupState.DEAD else [member.client_id for member in found.members]
