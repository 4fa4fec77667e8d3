"""The command that starts each peer. Quix Streams and Kafka Streams are fetched once, into the user's cache."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import jgo
from platformdirs import user_cache_path

PEERS = Path(__file__).parent / "peers"
QUIX_STREAMS = "quixstreams==3.28.1"
KAFKA_STREAMS = "org.apache.kafka:kafka-streams:4.4.0"


def quix_streams():
    folder = user_cache_path("rcpd") / "benchmarks" / QUIX_STREAMS.replace("==", "-")  # it pins its own Kafka client
    if not folder.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin/python", "-m", "pip", "install", "--quiet", QUIX_STREAMS], check=True)
    return [folder / "bin/python", PEERS / "quix_streams.py"]


def kafka_streams(*properties):
    """Needs a JDK, 17 or later, on the PATH."""
    jars = jgo.build(KAFKA_STREAMS).all_jars
    return ["java", *properties, "-cp", os.pathsep.join(map(str, jars)), PEERS / "WindowedSum.java"]


PEER_COMMANDS = {
    "bare loop": lambda: [sys.executable, PEERS / "bare_loop.py"],
    "Kafka Streams": kafka_streams,
    "Quix Streams": quix_streams,
    "plain Faust": lambda: [sys.executable, PEERS / "plain_faust.py"],
}
