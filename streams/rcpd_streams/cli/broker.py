"""`rcpd broker`."""

from contextlib import suppress
from pathlib import Path

import click

from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.common.terminal import note

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=9092, help="The port on 127.0.0.1.")
@click.option("--data-dir", type=_FOLDER, default="rcpd-data/broker", help="Keeps the topics and Kafka's log.")
@click.option("--maven-mirror", metavar="URL", help="Where to download Kafka from.  [default: Maven Central]")
@click.option("--cache-dir", type=_FOLDER, help="Keeps the download.  [default: the user's cache folder]")
def command(port: int, data_dir: Path, maven_mirror: str | None, cache_dir: Path | None) -> None:
    """Run a one-node Apache Kafka on loopback, for trials and tests, until Ctrl-C.

    It needs no Java or Docker. The first run downloads Kafka, about 45 MB.
    """
    from rcpd_streams.local.broker import Broker, jar_paths

    interrupt_on_signals()
    with suppress(KeyboardInterrupt), Broker(port, data_dir, jars=jar_paths(maven_mirror, cache_dir)) as broker:
        note(f"Kafka is ready at {broker.address}. Its log is {broker.log}. Ctrl-C stops it.")
        broker.wait()
