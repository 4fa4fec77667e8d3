"""`rcpd worker`."""

import click

from rcpd_streams.cli.options.worker import worker_options
from rcpd_streams.worker.config import WorkerConfig


@click.command("worker")
@worker_options
def command(config: WorkerConfig, verbose: bool, log_format: str, **_: object) -> None:
    """Count a topic's views and publish change points and demand.

    Workers with the same --app-id share the input's partitions. Messages are JSON or access-log lines,
    delimited lines with --columns, or Avro, Protobuf or JSON Schema with --schema-registry.
    """
    from rcpd_streams.worker.process import run_worker

    run_worker(config, verbose, json_log=log_format == "json")
