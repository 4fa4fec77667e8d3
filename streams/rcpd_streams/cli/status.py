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
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.times import parse_time
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.output.columns import Spelled, print_columns
from rcpd_streams.output.records import NETWORK, table_number
from rcpd_streams.output.units import roughly

_PROBLEMS_FOUND = 3
_MOST_FEEDS = 40
_FIGURES = ("videos", "clock_delay_seconds", "grace_seconds")


@click.command()
@cluster_options
@app_id_option
@click.option("--input-topic", help="The app's input.  [default: the one that its workers read, or views]")
@token_option
@click.option(
    "--format", "output_format", type=click.Choice(["table", "jsonl"]), default="table", help="Of the report."
)
def command(cluster: Cluster, app_id: str, input_topic: str | None, web_token: str | None, output_format: str) -> None:
    """Show an app's workers, lag and feed of views, and what is wrong with it. Exits with 3 if anything is."""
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
        | dict.fromkeys((*_FIGURES, "worker"))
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
                row = partitions[each.partition]
                row |= {name: getattr(each, name) for name in _FIGURES}
                row |= {"worker": url, "lag": max(row["lag"], each.lag or 0)}  # a worker also counts the inner topic
    names = {"app_id": app.app_id, "input_topic": app.input_topic}
    feeds = [feed.as_json() for feed in app.feeds]
    return names | {"workers": workers, "partitions": partitions, "feeds": feeds, "problems": find_problems(app)}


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
        titles = ["PARTITION", "LAG", "VIDEOS", "CLOCK DELAY (S)", "GRACE (S)", "WORKER"]
        print_columns(titles, [[*each.values()] for each in partitions])
    if report["feeds"]:
        print()
        _print_feeds(report["feeds"])
    print(f"\n{plural(len(problems), 'problem')}:" if problems else "\nNo problems found.")
    for problem in problems:
        print(printable(f"- {problem}"))


def _print_feeds(feeds: list[dict[str, Any]]) -> None:
    def row(feed: dict[str, Any]) -> list[object]:
        rates = (
            rate and Spelled(table_number(rate)) for rate in (feed["views_per_second"], feed["expected_per_second"])
        )
        last = (at := feed["last_view_at"]) and f"{at} ({roughly((now_ms() - parse_time(at)) / 1000)} ago)"
        return [feed["site"] or NETWORK, feed["state"], *rates, last, feed["held_since"]]

    titles = ["SITE", "FEED", "VIEWS/S", "EXPECTED", "LAST VIEW", "FALLS HELD SINCE"]
    print_columns(titles, list(map(row, feeds[:_MOST_FEEDS])))
    if len(feeds) > _MOST_FEEDS:
        print(f"--format jsonl also lists {plural(len(feeds) - _MOST_FEEDS, 'more site')}.")
