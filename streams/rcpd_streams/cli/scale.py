"""`rcpd scale`."""

import re
from contextlib import ExitStack, suppress

import click

from rcpd_streams.cli.options.app import demand_topic_option
from rcpd_streams.cli.options.cluster import cluster_options, replicas_option
from rcpd_streams.cli.options.common import DURATION, secret_option
from rcpd_streams.cli.options.sizing import Sizing, sizing_options
from rcpd_streams.cli.options.web import scaler_web_options
from rcpd_streams.cli.signals import interrupt_on_signals, stop_on_signals
from rcpd_streams.common.terminal import note
from rcpd_streams.common.web_address import WebAddress
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.output.demand import demand_topic_for
from rcpd_streams.scale.actions import Action, Command, Webhook
from rcpd_streams.scale.config import Demand, ScaleConfig
from rcpd_streams.scale.roles import Shown, await_workers, run
from rcpd_streams.scale.rule import NETWORK

_LAST_SAVE_SECONDS = 10


@click.command()
@cluster_options
@replicas_option
@click.option(
    "--topic", "--output-topic", "topic", default="change-points", help="Where the workers publish change points."
)
@demand_topic_option("--topic")
@click.option("--group", default="rcpd-scale", help="Names the consumer group, and the state topic GROUP-state.")
@click.option(
    "--rule",
    type=click.Choice(["demand", "level", "step"]),
    help="Size by the demand, by a change point's level, or go by one.  [default: demand where there is any, or level]",
)
@sizing_options
@secret_option("--webhook", metavar="URL", help="POST each wanted number here, as JSON.")
@click.option("--command", "command_line", metavar="WORDS", help="Run this, with VIDEO_ID and CACHES set. No shell.")
@click.option("--timeout", type=DURATION, default="10s", help="How long one attempt may take.")
@click.option("--dry-run", is_flag=True, help="Only print what would be asked for. Writes nothing to Kafka.")
@scaler_web_options
def command(
    cluster: Cluster,
    topic: str,
    demand_topic: str | None,
    group: str,
    rule: str | None,
    sizing: Sizing,
    webhook: str | None,
    command_line: str | None,
    timeout: int,
    dry_run: bool,
    web: WebAddress | None,
) -> None:
    """Place hot videos in a pool, or size each video's caches, until Ctrl-C.

    The result goes to a webhook or a command, or is served. A second scaler with the same --group is a standby.
    """
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", group):
        raise click.UsageError("--group must be 1 to 200 letters, digits, dots, underscores or hyphens")
    if not 0 < timeout <= 86_400_000:
        raise click.UsageError("--timeout must be from 1ms to 1d")
    pools = sizing.pools(sizing.site or NETWORK)
    if pools or (sizing.capacity and sizing.capacity.in_bytes):
        if rule not in (None, "demand"):
            raise click.UsageError(f"a pool and a bandwidth need the demand, so they can't go with --rule {rule}")
        rule = "demand"
    for_changes, demand = sizing.rule(rule or "level", pools), None
    action = _action(webhook, command_line, timeout / 1000, dry_run, serves=web is not None)
    # A headroom that was chosen for the level rule would be far too much on top of the demand's own margin.
    if rule == "demand" or (rule is None and sizing.headroom is None):
        demand = Demand(demand_topic or demand_topic_for(topic), sizing.rule("demand", pools), alone=bool(rule))
    elif rule is None:
        note("--headroom without --rule keeps the level rule. --rule demand follows the demand, times the headroom.")
    site = sizing.site if sizing.pool_file else sizing.site or NETWORK
    config = ScaleConfig(cluster, topic, group, for_changes, demand, action, timeout / 1000, dry_run, site, pools)
    interrupt_on_signals()
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        shown = Shown()
        if web is not None:
            from rcpd_streams.scale.web.routes import Routes, serving  # slow to import

            cleanup.enter_context(serving(web, Routes(config, shown)))
        await_workers(config)
        run(config, shown, stop_on_signals(config.timeout_seconds + _LAST_SAVE_SECONDS))


def _action(
    webhook: str | None, command_line: str | None, timeout_seconds: float, dry_run: bool, serves: bool
) -> Action | None:
    action: Action | None = None
    if webhook is not None and command_line is not None:
        raise click.UsageError("give --webhook or --command, not both")
    if webhook is not None:
        action = Webhook(webhook, timeout_seconds)
    elif command_line is not None:
        action = Command(command_line, timeout_seconds)
    elif not (dry_run or serves):
        raise click.UsageError("give --webhook, --command, --web-port or --dry-run")
    return None if dry_run else action
