"""The consumer of the bare loops."""

from confluent_kafka import Consumer


def subscribed(broker, group, topic):
    consumer = Consumer(
        {
            "bootstrap.servers": broker,
            "group.id": group,
            "auto.offset.reset": "earliest",
            "auto.commit.interval.ms": 500,
            "fetch.queue.backoff.ms": 10,  # at the default of 1 s, the loop would mostly wait
        }
    )
    consumer.subscribe([topic])
    return consumer
