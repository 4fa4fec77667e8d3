"""`rcpd scale`."""

import math
import re
import signal
from contextlib import suppress
from threading import Event

import click

from rcpd_streams.cli.options.cluster import cluster_options
from rcpd_streams.cli.options.common import DURATION, secret_option
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.scale.actions import Action, Command, Webhook, do_nothing
from rcpd_streams.scale.rule import DEFAULT_HEADROOM, Rule
from rcpd_streams.scale.scaler import ScaleConfig, Scaler

_CACHES = click.IntRange(0, 1_000_000)


@click.command()
@cluster_options
@click.option("--topic", default="change-points", help="Where the workers publish.")
@click.option("--group", default="rcpd-scale", help="Names the consumer group, and the state topic GROUP-state.")
@click.option("--rule", type=click.Choice(["level", "step"]), default="level", help="Size by the level, or go by one.")
@click.option("--capacity", type=float, help="The views a second that one cache serves. The level rule needs it.")
@click.option("--headroom", type=float, default=DEFAULT_HEADROOM, help="Provide for this many times the new level.")
@click.option("--min-caches", type=_CACHES, default=1, help="The fewest for a video, and what each starts with.")
@click.option("--max-caches", type=_CACHES, default=10, help="The most for a video.")
@click.option("--hold-down", type=DURATION, default="5m", help="How long a removal waits.")
@secret_option("--webhook", metavar="URL", help="POST each wanted number here, as JSON.")
@click.option("--command", "command_line", metavar="WORDS", help="Run this, with VIDEO_ID and CACHES set. No shell.")
@click.option("--timeout", type=DURATION, default="10s", help="How long one attempt may take.")
@click.option("--dry-run", is_flag=True, help="Only print what would be asked for. Writes nothing to Kafka.")
def command(
    cluster: Cluster,
    topic: str,
    group: str,
    rule: str,
    capacity: float | None,
    headroom: float,
    min_caches: int,
    max_caches: int,
    hold_down: int,
    webhook: str | None,
    command_line: str | None,
    timeout: int,
    dry_run: bool,
) -> None:
    """Ask a webhook or a command for the number of caches that each change point calls for, until Ctrl-C."""
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", group):
        raise click.UsageError("--group must be 1 to 200 letters, digits, dots, underscores or hyphens")
    if not 0 < timeout <= 86_400_000:
        raise click.UsageError("--timeout must be from 1ms to 1d")
    sizing = _rule(rule, capacity, headroom, min_caches, max_caches)
    action = _action(webhook, command_line, timeout / 1000, dry_run)
    interrupt_on_signals()
    with suppress(KeyboardInterrupt):
        scaler = Scaler(ScaleConfig(cluster, topic, group, sizing, action, hold_down / 1000, timeout / 1000, dry_run))
        scaler.run(_stop_on_signals())


def _rule(name: str, capacity: float | None, headroom: float, least: int, most: int) -> Rule:
    if least > most:
        raise click.UsageError(f"--min-caches is {least}, which is more than --max-caches, {most}")
    if name == "step":
        if capacity is not None:
            raise click.UsageError("--capacity belongs to --rule level, not step")
    elif capacity is None or not 0 < capacity < math.inf:
        raise click.UsageError("give --capacity, the views a second that one cache serves, as a number above 0")
    if not 1 <= headroom < math.inf:
        raise click.UsageError("--headroom is a factor of at least 1: 1.5 leaves room for 50% more")
    return Rule(least, most, capacity, headroom)


def _action(webhook: str | None, command_line: str | None, timeout_seconds: float, dry_run: bool) -> Action:
    action: Action = do_nothing
    if webhook is not None and command_line is not None:
        raise click.UsageError("give --webhook or --command, not both")
    if webhook is not None:
        action = Webhook(webhook, timeout_seconds)
    elif command_line is not None:
        action = Command(command_line, timeout_seconds)
    elif not dry_run:
        raise click.UsageError("give --webhook, --command or --dry-run")
    return do_nothing if dry_run else action


def _stop_on_signals() -> Event:
    """The first signal lets running actions finish and be saved. The second does not wait for a broker."""
    stop = Event()

    def ask_to_stop(*_: object) -> None:
        stop.set()
        interrupt_on_signals()

    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, ask_to_stop)
    return stop
