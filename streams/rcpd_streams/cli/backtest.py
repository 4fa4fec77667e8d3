"""`rcpd backtest`."""

from pathlib import Path

import click

from rcpd.rfc3339 import format_time
from rcpd.tracking.settings import Settings
from rcpd.tracking.totals.tracker import new_tracker
from rcpd_streams.cli.options.common import spell_duration
from rcpd_streams.cli.options.dialect import dialect_options
from rcpd_streams.cli.options.file import Source, file_interval_option, file_options
from rcpd_streams.cli.options.result import chosen_videos, format_option, plot_option, video_option
from rcpd_streams.cli.options.sizing import checked_rule, sizing_options
from rcpd_streams.cli.options.tracking import Tracking, demand_floor_option, tracking_options
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.common.warm_up import DEMAND, warming_up
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.input.files.tracking import track
from rcpd_streams.output.columns import Spelled, print_columns
from rcpd_streams.output.records import RecordPrinter, table_number
from rcpd_streams.scale.backtest.replay import Replay
from rcpd_streams.scale.backtest.score import Comparison, run_policies
from rcpd_streams.scale.demand.fleet import Decision
from rcpd_streams.scale.rule import Rule

_ACTION_FIELDS = ("video_id", "at", "caches")
_HOUR_MS = 3_600_000


@click.command()
@file_interval_option
@sizing_options
@demand_floor_option
@dialect_options
@tracking_options
@format_option
@plot_option("the load and the caches of the busiest videos")
@video_option
@file_options()
def command(
    source: Source,
    interval: int | None,
    capacity: float | None,
    headroom: float | None,
    min_caches: int,
    max_caches: int,
    hold_down: int,
    demand_floor: float,
    tracking: Tracking,
    output_format: str,
    plot: Path | None,
    videos: tuple[str, ...],
) -> None:
    """Show what workers and `rcpd scale` would have done on FILE, with no broker.

    The table compares them with the rule of Kubernetes' autoscaler (HPA) and with fixed caches. The other formats
    print the actions. FILE is read as by `rcpd detect`.
    """
    rule = checked_rule("demand", capacity, headroom, min_caches, max_caches)
    with warming_up(tracking.preset, DEMAND):
        table = source.read_for(interval)
    chosen = chosen_videos(table, videos)
    table, interval = source.in_intervals(table, interval)
    settings = tracking.settings(interval, demand_floor=demand_floor)
    interval_ms, tracker, replay = settings.interval_ms, new_tracker(settings), Replay(rule, hold_down)
    track(table, tracker, lambda: replay.take(tracker.demand.take_news()))
    wanted, end_ms = set(chosen), (tracker.newest_interval() + 1) * interval_ms
    decisions = [each for each in replay.finish(end_ms) if each.video_id in wanted]
    counts, comparison = source.as_counts(table, interval_ms), Comparison()
    for run in run_policies(counts.series(chosen, interval_ms), decisions, rule, hold_down):
        comparison.add(run)
    if not comparison.videos:
        raise UserError("there is nothing to test: every count is 0")
    if output_format == "table":
        _print_scores(comparison, interval_ms)
    else:
        actions = ({"video_id": video, "at": format_time(at), "caches": caches} for at, video, caches in decisions)
        RecordPrinter(output_format, _ACTION_FIELDS).print(actions)
    scope = f"{plural(comparison.videos, 'video')}, in intervals of {spell_duration(interval_ms)}"
    note(f"{plural(len(decisions), 'action')} for {scope}. Workers would send {plural(replay.messages, 'message')}.")
    _warn_of_options(comparison.highest_load, rule, settings, hold_down)
    if plot is not None:
        _draw(plot, counts, chosen, interval_ms, decisions, rule, hold_down)


def _print_scores(comparison: Comparison, interval_ms: int) -> None:
    rows = []
    for name, score in comparison.scores.items():
        hours, over = table_number(score.cache_time * interval_ms / _HOUR_MS), f"{score.overload / score.load:.2%}"
        rows.append([name, Spelled(hours), Spelled(over), score.actions, score.starts])
    print_columns(["POLICY", "CACHE-HOURS", "VIEWS OVER CAPACITY", "ACTIONS", "CACHES STARTED"], rows)


def _warn_of_options(highest_load: float, rule: Rule, settings: Settings, hold_down_ms: int) -> None:
    """Each of these gives a table that is right, and says little."""
    assert rule.capacity
    assert settings.demand_floor
    peak = f"the busiest interval has a load of {table_number(highest_load)} caches"
    if highest_load > rule.most:
        note(f"warning: {peak}, and --max-caches is {rule.most}")
    elif highest_load <= rule.least:
        note(f"warning: {peak}, so there is nothing to scale; --capacity is in views a second")
    one_cache = rule.capacity * settings.interval_ms / 1000 * settings.sample_rate
    if one_cache * max(rule.least, 1) < settings.demand_floor / 2:
        note(f"warning: a cache serves {one_cache:.2g} views an interval, and videos below --demand-floor get no more")
    if hold_down_ms < settings.interval_ms:
        note("warning: --hold-down is less than an interval, so starts count as free; try ten intervals")


def _draw(
    path: Path,
    counts: ViewTable,
    videos: list[str],
    interval_ms: int,
    decisions: list[Decision],
    rule: Rule,
    hold_down_ms: int,
) -> None:
    from rcpd_streams.scale.backtest.picture import MOST_PANELS, save_picture

    totals = counts.total_views()
    busiest = sorted(videos, key=lambda video: -totals[video])[:MOST_PANELS]
    runs = list(run_policies(counts.series(busiest, interval_ms), decisions, rule, hold_down_ms))
    save_picture(path, runs)
    others = "; --video picks others" if len(videos) > len(busiest) else ""
    note(f"Drew {plural(len(runs), 'video')} in {path}{others}.")
