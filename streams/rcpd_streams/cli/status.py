"""`rcpd status`."""

import json
from typing import Any

import click

from rcpd_streams.cli.inspection.problems import find_problems
from rcpd_streams.cli.inspection.survey import Survey, survey
from rcpd_streams.cli.options.app import app_id_option
from rcpd_streams.cli.options.cluster import cluster_options
from rcpd_streams.cli.options.web import token_option
from rcpd_streams.common.terminal import plural, printable
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.output.columns import print_columns

_PROBLEMS_FOUND = 3


@click.command()
@cluster_options
@app_id_option
@click.option("--input-topic", help="The app's input.  [default: the one that its workers read, or views]")
@token_option
@click.option(
    "--format", "output_format", type=click.Choice(["table", "jsonl"]), default="table", help="Of the report."
)
def command(cluster: Cluster, app_id: str, input_topic: str | None, web_token: str | None, output_format: str) -> None:
    """Show an app's workers, partitions and lag, and what is wrong with it. Exits with 3 if anything is."""
    report = _report(survey(cluster, app_id, input_topic, web_token))
    if output_format == "jsonl":
        print(json.dumps(report))
    else:
        _print(report)
    if report["problems"]:
        raise click.exceptions.Exit(_PROBLEMS_FOUND)


def _report(app: Survey) -> dict[str, Any]:
    workers: list[dict[str, Any]] = []
    partitions: list[dict[str, Any]] = [
        {"partition": number, "lag": max(end - (first if committed is None else committed), 0)}
        | dict.fromkeys(("videos", "clock_delay_seconds", "worker"))
        for number, (first, committed, end) in enumerate(app.offsets)
    ]
    for url, status, _ in app.members:
        state = "unreachable" if status is None else "ready" if status.ready else "starting"
        owned, standbys = (status.partitions, status.standbys) if status else ([], [])
        workers.append(
            {"url": url, "state": state, "partitions": [each.partition for each in owned], "standbys": standbys}
        )
        for each in owned:
            if each.partition < len(partitions):
                figures = {"videos": each.videos, "clock_delay_seconds": each.clock_delay_seconds, "worker": url}
                row = partitions[each.partition]
                row |= figures | {"lag": max(row["lag"], each.lag or 0)}  # a worker also counts the inner topic
    names = {"app_id": app.app_id, "input_topic": app.input_topic}
    return names | {"workers": workers, "partitions": partitions, "problems": find_problems(app)}


def _print(report: dict[str, Any]) -> None:
    workers, partitions, problems = report["workers"], report["partitions"], report["problems"]
    print(
        printable(f"App {report['app_id']} reads topic {report['input_topic']} with {plural(len(workers), 'worker')}.")
    )
    if workers:
        print()
        rows = [
            [url, state, *(" ".join(map(str, each)) or None for each in lists)]
            for url, state, *lists in map(dict.values, workers)
        ]
        print_columns(["WORKER", "STATE", "PARTITIONS", "STANDBY FOR"], rows)
    if partitions:
        print()
        print_columns(
            ["PARTITION", "LAG", "VIDEOS", "CLOCK DELAY (S)", "WORKER"], [[*each.values()] for each in partitions]
        )
    print(f"\n{plural(len(problems), 'problem')}:" if problems else "\nNo problems found.")
    for problem in problems:
        print(printable(f"- {problem}"))
