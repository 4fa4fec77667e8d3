"""`rcpd demo`."""

from contextlib import closing

import click

from rcpd.synthetic import generate_traffic
from rcpd.tracking.settings import Settings
from rcpd_streams.cli.file_options import Source, file_options, warn_of_short_interval
from rcpd_streams.cli.options import spell_duration, tracking_arguments, tracking_options
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.demo.playback import play
from rcpd_streams.demo.scoreboard import Scoreboard
from rcpd_streams.demo.stage import running_stage
from rcpd_streams.output.records import CHANGE_FIELDS, RecordPrinter
from rcpd_streams.terminal import note, plural


@click.command()
@tracking_options
@click.option("--seed", type=click.IntRange(min=0), default=0, help="For the generated traffic's noise.")
@file_options(required=False)
def command(source: Source | None, settings: Settings, seed: int) -> None:
    """Start Kafka and two workers, play traffic through them, and show the change points as they arrive.

    The traffic is FILE, or else generated, with known changes. Nothing is left behind but Kafka's download.
    """
    interrupt_on_signals()
    if source is None:
        _play_generated(settings, seed)
    else:
        _play_file(settings, source)


def _play_generated(settings: Settings, seed: int) -> None:
    if settings.metrics:
        raise click.UsageError("--metric needs a FILE: the generated traffic has views only")
    traffic = generate_traffic(seed)
    board = Scoreboard(traffic, settings.interval_ms)
    if board.first_interval < 0:
        raise click.UsageError("--interval is too long: the generated traffic would start before 1970")
    with (
        running_stage(settings.preset, tracking_arguments(settings)) as stage,
        closing(play(stage, board.table(), settings)) as playback,
    ):
        span = f"{len(traffic.counts)} intervals of {spell_duration(settings.interval_ms)}"
        note(f"Playing {span} for {len(traffic.video_ids)} videos, sped up, with {len(traffic.truth)} known changes.")
        board.print_heading()
        for changes in playback:
            board.print(changes)
    board.print_result()


def _play_file(settings: Settings, source: Source) -> None:
    table, count = source.read(settings.metrics), 0
    warn_of_short_interval(table, settings.interval_ms)
    with (
        running_stage(settings.preset, tracking_arguments(settings)) as stage,
        closing(play(stage, table, settings)) as playback,
    ):
        note(f"Playing {plural(len(table), 'row')} of {plural(len(table.video_ids), 'video')}, sped up.")
        printer = RecordPrinter("table", CHANGE_FIELDS)
        for changes in playback:
            printer.print(changes)
            count += len(changes)
    note(f"{plural(count, 'change point')}.")
