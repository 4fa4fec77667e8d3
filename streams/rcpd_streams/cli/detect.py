"""`rcpd detect`."""

from pathlib import Path

import click

from rcpd.tracking.totals.tracker import new_tracker
from rcpd_streams.cli.options.dialect import dialect_options
from rcpd_streams.cli.options.file import Source, file_interval_option, file_options
from rcpd_streams.cli.options.result import (
    chosen_changes,
    chosen_videos,
    format_option,
    plot_option,
    scope_option,
    site_option,
    video_option,
)
from rcpd_streams.cli.options.tracking import Tracking, tracking_options
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.common.warm_up import warming_up
from rcpd_streams.input.files.tracking import track
from rcpd_streams.output.change_points import to_message
from rcpd_streams.output.change_printer import ChangePrinter
from rcpd_streams.output.site_limit import overflow_warning


@click.command()
@file_interval_option
@dialect_options
@tracking_options
@format_option
@plot_option("the series, with their levels and changes")
@video_option
@site_option
@scope_option
@file_options()
def command(
    source: Source,
    interval: int | None,
    tracking: Tracking,
    output_format: str,
    plot: Path | None,
    videos: tuple[str, ...],
    site: str | None,
    scope: str | None,
) -> None:
    """Find the change points in FILE, as workers would, with no broker.

    FILE is an access log, CSV, JSON, Parquet or xlsx, and may be compressed. Several files, a folder or a zip file
    are read as one, and - is standard input.
    """
    selection = chosen_changes(site, scope, output_format)
    with warming_up(tracking.preset):
        table = source.read_for(interval)
    chosen = chosen_videos(table.at_site(site) if site else table, videos)
    table, interval = source.in_intervals(table, interval)
    settings = tracking.settings(interval)
    wanted = set(chosen)  # all videos are tracked even so, because together they tell an outage from a fall
    track(table, tracker := new_tracker(settings))
    if site and tracker.sites.find(site) is None:
        raise UserError(f"site {site!r} was not followed: {overflow_warning(tracker.sites.overflow)}")
    if tracker.sites.overflow:
        note(f"warning: {overflow_warning(tracker.sites.overflow)}")
    printer = ChangePrinter(output_format, selection, has_sites=table.sites is not None)
    changes = printer.print(to_message(change) for change in tracker.take_changes() if change.video_id in wanted)
    intervals = int(table.times_ms[-1] // settings.interval_ms - table.times_ms[0] // settings.interval_ms) + 1
    where = (
        f" at site {site}" if site else "" if table.sites is None else f" at {plural(len(table.site_names), 'site')}"
    )
    extent = f"{plural(len(chosen), 'video')}{where} over {plural(intervals, 'interval')}"
    note(f"{plural(len(changes), 'change point')} in {extent}.")
    printer.tell_of_folded()
    if plot is not None:
        from rcpd_streams.output.plot import save_plot

        counts = source.as_counts(table, settings.interval_ms)
        save_plot(plot, counts.at_site(site) if site else counts, settings.interval_ms, chosen, changes)
