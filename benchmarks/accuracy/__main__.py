"""Prints every table of docs/accuracy.md."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import click

from benchmarks.accuracy import generated, hindsight, promises, weeks
from benchmarks.accuracy.detectors import CONTENDERS
from benchmarks.harness.real_counts import read_counts

_MEASURES = ("hold up", "shifts found", "rises found", "surges in time", "right size", "alarms a day")
_MOST_SERIES = 600  # of a file; a long tail has too few views for hindsight to judge


@click.command(help=__doc__)
@click.option("--seed", default=0, help="For the generated traffic.")
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of real counts: .csv or .csv.gz files of video_id, timestamp and views.",
)
def main(seed: int, data: Path | None) -> None:
    _print_table(["traffic", *CONTENDERS], _generated_rows(seed))
    _print_table(["week", *CONTENDERS], weeks.rows(seed))
    if data:
        if not (files := sorted([*data.glob("*.csv"), *data.glob("*.csv.gz")])):
            raise click.UsageError(f"{data} holds no .csv or .csv.gz file")
        _print_table(["counts", "detector", *_MEASURES], _real_rows(files))
    _print_table(["`--false-alarm-every`", *(f"{knob:,}" for knob in promises.KNOBS)], promises.false_alarm_rows(seed))
    _print_table(["interval", "wrong by over 1.6 times", "by over 2 times"], promises.staleness_rows(seed))


def _generated_rows(seed: int) -> Iterator[list[str]]:
    scenarios = generated.generate(seed)
    # All in one run, as in one file: a release is new only beside videos that were already there.
    series = [one for videos in scenarios.values() for one, _ in videos]
    found = [iter(contender(series, generated.INTERVAL_SECONDS)) for contender in CONTENDERS.values()]
    for name, videos in scenarios.items():
        truths = [truth for _, truth in videos]
        yield [name, *(generated.score(truths, [next(alarms) for _ in videos]) for alarms in found)]


def _real_rows(files: list[Path]) -> Iterator[list[str]]:
    for file in files:
        seconds, by_video = read_counts(file)
        series = sorted(by_video.values(), key=lambda each: -each.counts.sum())[:_MOST_SERIES]
        for place, (name, contender) in enumerate(CONTENDERS.items()):
            figures = hindsight.judge(series, contender(series, seconds), seconds)
            yield ["" if place else file.name.partition(".")[0], name, *(figures.get(each, "") for each in _MEASURES)]


def _print_table(heads: Sequence[str], rows: Iterable[list[str]]) -> None:
    print(f"| {' | '.join(heads)} |")
    print("|" + "---|" * len(heads))
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


if __name__ == "__main__":
    main()
