"""`rcpd demo`."""

from contextlib import closing, suppress
from dataclasses import replace

import click

from rcpd.synthetic import SITES, generate_traffic
from rcpd.tracking.settings import Settings
from rcpd_streams.cli.options.common import DEFAULT_INTERVAL_MS, spell_duration
from rcpd_streams.cli.options.dialect import dialect_options
from rcpd_streams.cli.options.file import Source, file_interval_option, file_options
from rcpd_streams.cli.options.result import chosen_changes
from rcpd_streams.cli.options.tracking import Tracking, tracking_arguments, tracking_options
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.local.demo.encore import keep_playing
from rcpd_streams.local.demo.playback import play
from rcpd_streams.local.demo.pool import PoolWatcher, scaler_options
from rcpd_streams.local.demo.scoreboard import Scoreboard, as_table
from rcpd_streams.local.demo.stage import Stage, running_stage
from rcpd_streams.output.change_printer import ChangePrinter


@click.command()
@click.option("--keep-running", is_flag=True, help="Then go on until Ctrl-C, for a look at the live page.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="For the generated traffic's noise.")
@file_interval_option
@dialect_options
@tracking_options
@file_options(required=False)
def command(source: Source | None, tracking: Tracking, interval: int | None, seed: int, keep_running: bool) -> None:
    """Start Kafka and two workers, play traffic through them, and show the change points as they arrive.

    The traffic is FILE, or else generated, with known changes. Then a scaler also spreads the hot videos of one site
    over its pool of caches. Nothing is left behind but Kafka's download.
    """
    interrupt_on_signals()
    if source is None:
        _play_generated(tracking.settings(interval or DEFAULT_INTERVAL_MS), seed, keep_running)
    else:
        table, interval = source.in_intervals(source.read(), interval)
        _play_file(tracking.settings(interval), table, keep_running)


def _play_generated(settings: Settings, seed: int, keep_running: bool) -> None:
    if settings.running_totals or settings.metrics:
        raise click.UsageError("--running-totals and --metric describe a FILE: the generated traffic has only views")
    traffic, settings = generate_traffic(seed), replace(settings, by_site=True, with_bytes=False)
    board = Scoreboard(traffic, settings.interval_ms)
    if board.first_interval < 0:
        raise click.UsageError("--interval is too long: the generated traffic would start before 1970")
    with running_stage(settings.preset, tracking_arguments(settings), scaler_options(settings)) as stage:
        span = f"{len(traffic.counts)} intervals of {spell_duration(settings.interval_ms)}"
        videos = f"{len(traffic.video_ids)} videos at {len(SITES)} sites"
        note(f"Playing {span} for {videos}, sped up, with {len(traffic.truth)} known changes.")
        table, pool = as_table(traffic, board.first_interval, settings.interval_ms), PoolWatcher(stage)
        board.print_heading()
        with closing(play(stage, table, settings)) as playback:
            for changes in playback:
                board.print(changes)
                pool.print_news()
        pool.wait_for_the_last_routes()
        board.print_misses()
        pool.print_loads(traffic)
        board.print_result()
        if _stays(stage, keep_running):
            with suppress(KeyboardInterrupt):
                keep_playing(stage, board.first_interval + len(traffic.counts), settings.interval_ms, seed + 1)


def _play_file(settings: Settings, table: ViewTable, keep_running: bool) -> None:
    with running_stage(settings.preset, tracking_arguments(settings)) as stage:
        note(f"Playing {plural(len(table), 'row')} of {plural(len(table.video_ids), 'video')}, sped up.")
        printer, count = ChangePrinter("table", chosen_changes(None, None, "table"), table.sites is not None), 0
        with closing(play(stage, table, settings)) as playback:
            for changes in playback:
                count += len(printer.print(changes))
        note(f"{plural(count, 'change point')}.")
        with suppress(KeyboardInterrupt):
            if _stays(stage, keep_running):
                while True:
                    stage.pause(1)


def _stays(stage: Stage, keep_running: bool) -> bool:
    if keep_running:
        pool_page = f", and the pool's page at {stage.scaler.url}/," if stage.scaler else ""
        note(f"The live page stays at {stage.page_url}{pool_page} until Ctrl-C.")
    else:
        note("To look at the live page for longer, add --keep-running.")
    return keep_running
