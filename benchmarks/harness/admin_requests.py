"""Two requests of Kafka's protocol that confluent-kafka has no call for."""

import socket
import struct

_ALTER_PARTITION_REASSIGNMENTS, _ALTER_CLIENT_QUOTAS = 45, 49
_NO_TAGS = b"\0"


def reassign(address, topic, replicas):
    """`replicas` has the brokers for each partition."""
    partitions = [
        struct.pack(f">iB{len(brokers)}i", number, len(brokers) + 1, *brokers) + _NO_TAGS
        for number, brokers in enumerate(replicas)
    ]
    named = bytes([len(topic) + 1]) + topic.encode() + bytes([len(partitions) + 1]) + b"".join(partitions) + _NO_TAGS
    _send(address, _ALTER_PARTITION_REASSIGNMENTS, _NO_TAGS + struct.pack(">iB", 30_000, 2) + named + _NO_TAGS)


def limit_producer(address, user, bytes_per_second):
    entity = struct.pack(">i", 1) + _text("user") + _text(user)
    change = struct.pack(">i", 1) + _text("producer_byte_rate") + struct.pack(">d?", bytes_per_second, False)
    _send(address, _ALTER_CLIENT_QUOTAS, struct.pack(">i", 1) + entity + change + struct.pack(">?", False))


def _text(text):
    return struct.pack(">h", len(text)) + text.encode()


def _send(address, api, body):
    """Callers check the effect, so the answer is only waited for."""
    host, _, port = address.partition(":")
    request = struct.pack(">hhi", api, 0, 1) + _text("harness") + body
    with socket.create_connection((host, int(port)), 60) as connection:
        connection.sendall(struct.pack(">i", len(request)) + request)
        if not connection.recv(4):
            raise ConnectionError("the broker hung up on the request")
