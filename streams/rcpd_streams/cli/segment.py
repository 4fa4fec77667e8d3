"""`rcpd segment`."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import click

from rcpd.paper.segmentation import Shift, segment
from rcpd.rfc3339 import format_time
from rcpd_streams.cli.options.dialect import dialect_options
from rcpd_streams.cli.options.file import Source, file_interval_option, file_options
from rcpd_streams.cli.options.result import chosen_videos, format_option, plot_option, site_option, video_option
from rcpd_streams.common.terminal import note, plural, progress
from rcpd_streams.input.files.table import Series
from rcpd_streams.output.records import SEGMENT_FIELDS, Record, RecordPrinter


@click.command()
@file_interval_option
@click.option("--alpha", default=0.05, help="The significance level of each test.")
@click.option(
    "--method",
    type=click.Choice(["modified", "standard"]),
    default="modified",
    help="The binary segmentation. The modified one tests each change again between its neighbours.",
)
@dialect_options
@format_option
@plot_option("the series, with their levels and changes")
@video_option
@site_option
@file_options()
def command(
    source: Source,
    interval: int | None,
    alpha: float,
    method: Literal["modified", "standard"],
    output_format: str,
    plot: Path | None,
    videos: tuple[str, ...],
    site: str | None,
) -> None:
    """Split each whole series in FILE into levels, and print the changes between them.

    This is the analysis in hindsight; `rcpd detect` gives what workers would have said at the time. A series is that of
    all sites together, unless --site names one.
    """
    table = source.read_for(interval)
    table, interval = source.in_intervals(replace(table, sizes=None), interval)  # a series starts at its first view
    table = source.as_counts(table if site is None else table.at_site(site), interval)
    chosen = chosen_videos(table, videos)
    records: list[Record] = []
    with progress("Segmenting", len(chosen)) as report:
        for done, series in enumerate(table.series(chosen, interval), 1):
            try:
                records += (_record(series, shift) for shift in segment(series.counts, alpha=alpha, method=method))
            except ValueError as error:
                raise click.UsageError(str(error)) from None
            report(done)
    RecordPrinter(output_format, (*SEGMENT_FIELDS, "site") if site else SEGMENT_FIELDS).print(records)
    steady = len(chosen) - len({record["video_id"] for record in records})
    note(f"{plural(len(records), 'change point')} in {plural(len(chosen), 'video')}, of which {steady:,} had none.")
    if plot is not None:
        from rcpd_streams.output.plot import save_plot

        save_plot(plot, table, interval, chosen, records)


def _record(series: Series, shift: Shift) -> Record:
    interval_ms = series.interval_ms
    return {
        "video_id": series.video_id,
        "direction": shift.direction,
        "changed_at": format_time((series.first_interval + shift.index) * interval_ms),
        "mean_before": shift.mean_before,
        "mean_after": shift.mean_after,
        "relative_change": shift.relative_change,
        "interval_seconds": interval_ms / 1000 if interval_ms % 1000 else interval_ms // 1000,
        "statistic": shift.statistic,
        "threshold": shift.threshold,
    } | ({"site": series.site} if series.site else {})
