"""Who is in a consumer group."""

from confluent_kafka import ConsumerGroupState, KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from rcpd_streams.kafka.cluster import Cluster


def member_client_ids(cluster: Cluster, group: str) -> list[str] | None:
    """None where there is no such group."""

    def question(admin: AdminClient, timeout: float) -> list[str] | None:
        try:
            found = admin.describe_consumer_groups([group], request_timeout=timeout)[group].result()
        except KafkaException as failure:
            if failure.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND:
                return None
            raise
        return None if found.state == ConsumerGroupState.DEAD else [member.client_id for member in found.members]

    return cluster.ask(f"look up group {group}", question)


def groups_reading(cluster: Cluster, topic: str, client_id_prefix: str) -> list[str]:
    """Those with such a client at work on the topic, as far as the ACLs let them be seen."""

    def question(admin: AdminClient, timeout: float) -> list[str]:
        listed = admin.list_consumer_groups(states={ConsumerGroupState.STABLE}, request_timeout=timeout).result()
        names = [group.group_id for group in listed.valid]
        futures = admin.describe_consumer_groups(names, request_timeout=timeout) if names else {}
        return sorted(
            {
                name
                for name, future in futures.items()
                for member in ([] if future.exception() else future.result().members)
                if member.client_id.startswith(client_id_prefix)
                and any(each.topic == topic for each in member.assignment.topic_partitions)
            }
        )

    return cluster.ask("list the consumer groups", question)
