"""`rcpd backtest`."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
from click.core import ParameterSource

from rcpd.rfc3339 import format_time
from rcpd.tracking.planner import Demand
from rcpd.tracking.settings import Settings
from rcpd.tracking.totals.tracker import new_tracker
from rcpd_streams.cli.options.common import DEFAULT_INTERVAL_MS, DURATION, spell_duration
from rcpd_streams.cli.options.dialect import dialect_options
from rcpd_streams.cli.options.file import Source, file_interval_option, file_options
from rcpd_streams.cli.options.result import chosen_videos, format_option, plot_option, video_option
from rcpd_streams.cli.options.sizing import Sizing, sizing_options
from rcpd_streams.cli.options.tracking import Tracking, demand_floor_option, tracking_options
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.common.warm_up import DEMAND, RISES, warming_up
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.input.files.tracking import track
from rcpd_streams.output.records import RecordPrinter, table_number, with_site
from rcpd_streams.scale.actions import to_object
from rcpd_streams.scale.backtest.replay import Replay
from rcpd_streams.scale.backtest.routing import HASHING, play
from rcpd_streams.scale.backtest.score import Comparison, Run, run_policies
from rcpd_streams.scale.backtest.tables import print_costs, print_routing
from rcpd_streams.scale.demand.fleet import Fleet
from rcpd_streams.scale.plan import Decision, Request
from rcpd_streams.scale.pool.members import Layout
from rcpd_streams.scale.pool.pools import Pools
from rcpd_streams.scale.rule import EVERY_SITE, NETWORK, Rule

_LOWEST_FLOOR = 1.0
_MOST_PANELS = 6


@dataclass(frozen=True)
class _Trial:
    rule: Rule
    settings: Settings
    counts: ViewTable
    sites: list[str]
    actions: list[Decision]

    def tables(self) -> Iterator[ViewTable]:
        return (self.counts.at_site(site) if site else self.counts for site in self.sites)


@click.command()
@file_interval_option
@sizing_options
@click.option(
    "--cache-keeps",
    type=DURATION,
    default="6h",
    help="How long a pool's cache keeps a video that nobody asks it for. Give 0 for live streams.",
)
@demand_floor_option
@dialect_options
@tracking_options
@format_option
@plot_option("the loads of a pool's caches, or the caches of the busiest videos")
@video_option
@file_options()
def command(
    source: Source,
    interval: int | None,
    sizing: Sizing,
    cache_keeps: int,
    demand_floor: float,
    tracking: Tracking,
    output_format: str,
    plot: Path | None,
    videos: tuple[str, ...],
) -> None:
    """Show what workers and `rcpd scale` would have done on FILE, with no broker.

    With a pool, the table compares them with hashing, round robin and bounded loads. Without one, it compares them
    with the rule of Kubernetes' autoscaler (HPA) and with fixed caches. The other formats print the actions. FILE is
    read as by `rcpd detect`.
    """
    site = sizing.site or (EVERY_SITE if source.dialect.site_field else NETWORK)
    pools = sizing.pools(site)
    rule, layout = sizing.rule("demand", pools), pools.layout if pools else None
    if rule.in_bytes and not source.dialect.bytes_field:
        raise click.UsageError("a capacity that is a bandwidth needs --bytes-field")
    if not (rule.least or pools) and _is_default("demand_floor"):
        demand_floor = _LOWEST_FLOOR
        note("--min-caches 0 gives no cache below the floor, so this uses --demand-floor 1, as workers must.")
    with warming_up(tracking.preset, DEMAND, RISES):
        beat_ms = tracking.settings(interval or DEFAULT_INTERVAL_MS, demand_floor=demand_floor).beat_ms
        table = source.read_for(interval, beat_ms)
    chosen = chosen_videos(table, videos)
    table, interval = source.in_intervals(table, interval)
    settings, sites = tracking.settings(interval, demand_floor=demand_floor), _sites(table, site, layout)
    actions, messages = _replay(table, settings, rule, sites, layout)
    trial = _Trial(rule, settings, source.as_counts(table, interval), sites, actions)

    wanted = set(chosen)
    shown = [action for action in actions if action.subject.video_id in wanted]
    if output_format != "table":
        _print_actions(shown, output_format, any(sites), bool(layout))
    scope = f"{plural(len(chosen), 'video')}, in intervals of {spell_duration(interval)}"
    note(f"{plural(len(shown), 'action')} for {scope}. Workers would send {plural(messages, 'message')}.")
    if layout is None:
        _compare_costs(trial, chosen, output_format == "table", plot)
    elif output_format == "table" or plot:
        _compare_routing(trial, layout, cache_keeps, output_format == "table", plot)


def _is_default(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) == ParameterSource.DEFAULT


def _sites(table: ViewTable, site: str, layout: Layout | None) -> list[str]:
    if site != EVERY_SITE:
        sites = [site and table.at_site(site).site]
    elif not (sites := table.site_names):
        raise UserError("no row has a site: check --site-field")
    if layout is None:
        return sites
    if pooled := [each for each in sites if layout.members(each)]:
        if len(pooled) < len(sites):
            note(f"Leaving out {plural(len(sites) - len(pooled), 'site')} that --pool-file has no pool for.")
        return pooled
    if site == EVERY_SITE and layout.members(NETWORK):
        return [NETWORK]
    raise UserError(f"--pool-file has no pool for {f'site {sites[0]}' if site else 'the network: add --site-field'}")


def _replay(
    table: ViewTable, settings: Settings, rule: Rule, sites: list[str], layout: Layout | None
) -> tuple[list[Decision], int]:
    """Returns the actions, and the number of messages that led to them."""
    covered = set(sites)

    def takes(demand: Demand) -> bool:
        return demand.site in covered and bool(demand.video_id or layout)

    if layout is None:
        replay = Replay(Fleet(rule, EVERY_SITE if any(sites) else NETWORK, lambda _: rule.least), rule, takes)
    else:
        replay = Replay(Pools(rule, None, layout, {}), rule, takes)
    tracker = new_tracker(settings)
    track(table, tracker, lambda: replay.take(tracker.demand.take_news()))
    actions = replay.finish((tracker.newest_interval() + 1) * settings.interval_ms)
    if not layout and (notices := replay.plan.notices):
        note(f"{notices[0]}. The scaler's brake acted {plural(len(notices), 'time')}.")
    return [action for action in actions if action.subject.video_id], replay.messages


def _print_actions(actions: list[Decision], output_format: str, has_sites: bool, has_pool: bool) -> None:
    fields = ("video_id", "at", "caches", *["servers"] * has_pool)
    objects = (
        to_object(Request(video, caches, site, servers), at=format_time(at_ms))
        for at_ms, (video, site), caches, servers in actions
    )
    if output_format == "csv" and has_pool:
        objects = (
            each | {"servers": " ".join(action.servers or ())} for each, action in zip(objects, actions, strict=True)
        )
    RecordPrinter(output_format, with_site(fields) if has_sites else fields).print(objects)


def _compare_routing(trial: _Trial, layout: Layout, keeps_ms: int, prints_table: bool, plot: Path | None) -> None:
    interval_ms, in_bytes = trial.settings.interval_ms, trial.rule.in_bytes
    sites = [
        played
        for table in trial.tables()
        if (played := play(table, layout.members(table.site) or {}, trial.actions, interval_ms, keeps_ms, in_bytes))
    ]
    if not (demand := sum(each.demand for each in sites)):
        raise UserError("there is nothing to test: every count is 0")
    if prints_table:
        print_routing(sites, trial.actions, in_bytes)
    if (beyond := sum(each.beyond_the_pool() for each in sites) / demand) >= 0.0001:
        note(f"warning: {beyond:.2%} of the load is beyond the whole pool, and over capacity however it is routed")
    elif not any(each.overload(HASHING) for each in sites):
        note("warning: even plain hashing fills no cache, so there is little to gain; --capacity is per second")
    _warn_of_floor(min(each.capacities.min() for each in sites) / 4, trial)
    if plot is not None:
        from rcpd_streams.scale.backtest.pictures import save_pool

        save_pool(plot, busiest := max(sites, key=lambda each: each.demand))
        others = f" at {busiest.site}; --site picks another" if len(sites) > 1 else ""
        note(f"Drew {plural(len(busiest.members), 'cache')} in {plot}{others}.")


def _compare_costs(trial: _Trial, videos: list[str], prints_table: bool, plot: Path | None) -> None:
    rule, interval_ms = trial.rule, trial.settings.interval_ms
    comparisons: dict[str, Comparison] = {}
    busiest: list[Run] = []
    for table in trial.tables():
        comparison = Comparison(rule, interval_ms, tunes=prints_table)
        for run in run_policies(table.series(videos, interval_ms), trial.actions, rule):
            comparison.add(run)
            busiest = sorted([*busiest, run], key=lambda each: -each.total)[:_MOST_PANELS] if plot else []
        comparisons |= {table.site: comparison} if comparison.videos else {}
    if not comparisons:
        raise UserError("there is nothing to test: every count is 0")
    if prints_table:
        print_costs(comparisons, interval_ms, rule.in_bytes)
        if len(comparisons) == 1 and (tuned := next(iter(comparisons.values())).tuned()):
            target, window = tuned[0].target, spell_duration(tuned[0].window * interval_ms)
            note(f"For equal overload, the HPA rule has a target of {target:.0%} and a window of {window}.")
    _warn_of_options(max(each.highest_load for each in comparisons.values()), trial)
    if plot is not None:
        from rcpd_streams.scale.backtest.pictures import save_caches

        save_caches(plot, busiest)
        others = "; --video picks others" if sum(each.videos for each in comparisons.values()) > len(busiest) else ""
        note(f"Drew {plural(len(busiest), 'video')} in {plot}{others}.")


def _warn_of_options(highest_load: float, trial: _Trial) -> None:
    """Each of these gives a table that is right, and says little."""
    rule, interval_ms = trial.rule, trial.settings.interval_ms
    assert rule.capacity
    unit = "bytes" if rule.in_bytes else "views"
    peak = f"the busiest interval has a load of {table_number(highest_load)} caches"
    if highest_load > rule.most:
        note(f"warning: {peak}, and --max-caches is {rule.most}")
    elif highest_load <= rule.least:
        note(f"warning: {peak}, so there is nothing to scale; --capacity is in {unit} a second")
    _warn_of_floor(2 * rule.capacity * interval_ms / 1000 * max(rule.least, 1), trial)
    if rule.hold_down_ms < interval_ms:
        note("warning: --hold-down is less than an interval, so starts count as free; try ten intervals")


def _warn_of_floor(highest_floor: float, trial: _Trial) -> None:
    assert trial.settings.demand_floor
    if not trial.rule.in_bytes and highest_floor * trial.settings.sample_rate < trial.settings.demand_floor:
        note(
            "warning: a cache serves so few views an interval that videos below --demand-floor matter, and get no help"
        )
