"""Run one of river's drift detectors on each video's log counts, and print alarms as `rcpd detect` does.

FILE has the columns video_id, timestamp (epoch seconds) and views. river's detectors give no direction, so it is read
from the last counts against all since the previous alarm.
"""

import csv
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from statistics import fmean
from typing import TextIO

import click
from river.base import DriftDetector
from river.drift import ADWIN, PageHinkley

PEERS: dict[str, Callable[..., DriftDetector]] = {"adwin": ADWIN, "page-hinkley": PageHinkley}
UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
DIRECTION_WINDOW = 3


def read_counts(file: TextIO, interval_seconds: int) -> dict[str, list[tuple[int, int]]]:
    """Each video's (interval, views), from its first view to the file's last interval."""
    views: dict[str, dict[int, int]] = defaultdict(lambda: defaultdict(int))
    for row in csv.DictReader(file):
        views[row["video_id"]][int(row["timestamp"]) // interval_seconds] += int(row["views"])
    end = max(map(max, views.values()), default=0) + 1
    return {video: [(at, counts[at]) for at in range(min(counts), end)] for video, counts in views.items()}


def alarms(detector: DriftDetector, counts: list[tuple[int, int]]) -> Iterator[tuple[int, str]]:
    since_alarm = []
    for interval, views in counts:
        since_alarm.append(math.log1p(views))
        detector.update(since_alarm[-1])
        if detector.drift_detected:
            yield interval, "up" if fmean(since_alarm[-DIRECTION_WINDOW:]) > fmean(since_alarm) else "down"
            since_alarm = since_alarm[-1:]


@click.command(help=__doc__)
@click.argument("peer", type=click.Choice(list(PEERS)))
@click.argument("file", type=click.File())
@click.option("--interval", required=True, help="Such as 5m or 1d.")
@click.option("--settings", default="", help="The detector's keyword arguments, as name=value,name=value.")
def main(peer: str, file: TextIO, interval: str, settings: str) -> None:
    seconds = int(interval[:-1]) * UNIT_SECONDS[interval[-1]]
    pairs = (setting.split("=") for setting in settings.split(",") if setting)
    make = partial(PEERS[peer], **{name: json.loads(value) for name, value in pairs})
    for video, counts in read_counts(file, seconds).items():
        for at, direction in alarms(make(), counts):
            detected_at = datetime.fromtimestamp((at + 1) * seconds, UTC).isoformat()
            print(json.dumps({"video_id": video, "direction": direction, "detected_at": detected_at}))


if __name__ == "__main__":
    main()
