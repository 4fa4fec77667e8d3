"""Starts an app afresh: its state goes, and its workers will read the input from a chosen point."""

from typing import NamedTuple

from confluent_kafka import Producer

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster, TransientError
from rcpd_streams.kafka.groups import member_client_ids
from rcpd_streams.kafka.offsets import end_offset, first_offset, offset_at
from rcpd_streams.kafka.topics import create_topic, delete_topic, describe, partition_count, topic_config
from rcpd_streams.worker.config import changelog_topic, exchange_topic
from rcpd_streams.worker.growth import record_growth
from rcpd_streams.worker.storage.rows import HEAD_KEY, Head, to_row
from rcpd_streams.worker.topics import CHANGELOG_CONFIG, EXCHANGE_CONFIG


class Plan(NamedTuple):
    app_id: str
    input_topic: str
    input_id: str
    starts: list[int]  # the input offset for each partition
    backlog: int  # the offsets from there to the end
    repartitions: bool


def plan_reset(cluster: Cluster, app_id: str, input_topic: str, from_ms: int | None) -> Plan:
    _refuse_while_running(cluster, app_id)
    views, changelog = describe(cluster, input_topic, changelog_topic(app_id))
    if views is None:
        raise UserError(f"there is no topic {input_topic}: name the app's input with --input-topic, or create it")
    if changelog is None and from_ms is None and not _group_exists(cluster, app_id):
        raise UserError(f"there is no app {app_id} to reset: check --app-id")
    partitions = range(views.partitions)
    starts = [
        first_offset(cluster, input_topic, number)
        if from_ms is None
        else offset_at(cluster, input_topic, number, from_ms)
        for number in partitions
    ]
    ends = [end_offset(cluster, input_topic, number) for number in partitions]
    # Asking by name would need an ACL that other apps can do without.
    listed = cluster.ask("list the topics", lambda admin, timeout: admin.list_topics(timeout=timeout)).topics
    return Plan(app_id, input_topic, views.id, starts, sum(ends) - sum(starts), exchange_topic(app_id) in listed)


def carry_out(cluster: Cluster, plan: Plan) -> None:
    """In this order, a reset that is cut short leaves an app that refuses to start, and it can be run again."""
    changelog = changelog_topic(plan.app_id)
    _refuse_while_running(cluster, plan.app_id)
    partitions = len(plan.starts)
    if (before := partition_count(cluster, changelog) or partitions) < partitions:
        record_growth(cluster, plan.app_id, plan.input_topic, plan.input_id, before)
    _empty(cluster, changelog, partitions, CHANGELOG_CONFIG)
    if plan.repartitions:
        _empty(cluster, exchange_topic(plan.app_id), partitions, EXCHANGE_CONFIG, needed=False)
    with cluster.explaining(f"write to topic {changelog}"):
        producer = Producer(cluster.config(transactional_id=f"{plan.app_id}-reset"))
        producer.init_transactions(TIMEOUT_SECONDS)
        producer.begin_transaction()
        for partition, offset in enumerate(plan.starts):
            producer.produce(changelog, to_row(Head(plan.input_id, offset).to_block()), HEAD_KEY, partition)
        producer.commit_transaction(TIMEOUT_SECONDS)
    if _group_exists(cluster, plan.app_id):
        group = plan.app_id
        cluster.ask(
            f"delete group {group}",
            lambda admin, timeout: admin.delete_consumer_groups([group], request_timeout=timeout)[group].result(),
        )


def _empty(cluster: Cluster, topic: str, partitions: int, config: dict[str, str], needed: bool = True) -> None:
    """Make it anew, with the replicas and the settings that it had. A worker can create one that is not `needed`."""
    (info,) = describe(cluster, topic)
    try:
        if info:
            config = topic_config(cluster, topic, own_only=True) | {"cleanup.policy": config["cleanup.policy"]}
    except TransientError:
        raise
    except UserError as error:
        note(f"warning: topic {topic} gets rcpd's own settings, since rcpd {error}")
    delete_topic(cluster, topic)
    try:
        # With no look first: a broker that lags may still list the deleted topic.
        create_topic(cluster, topic, partitions, config, info.replicas if info else None)
    except UserError as error:
        if needed:
            raise
        note(f"warning: a worker will create topic {topic} with its own settings, since rcpd {error}")


def _refuse_while_running(cluster: Cluster, app_id: str) -> None:
    if members := member_client_ids(cluster, app_id):
        raise UserError(
            f"app {app_id} has {len(members)} running worker(s): stop them first. "
            "One that was killed counts until its session times out."
        )


def _group_exists(cluster: Cluster, app_id: str) -> bool:
    return member_client_ids(cluster, app_id) is not None
