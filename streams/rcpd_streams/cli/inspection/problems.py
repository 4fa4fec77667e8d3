"""What is wrong with an app, each with what to do about it."""

from collections import Counter
from collections.abc import Iterator

from rcpd_streams.cli.inspection.survey import Survey
from rcpd_streams.worker.config import changelog_topic
from rcpd_streams.worker.reporting.feeds import feed_problems

_OPTION_NAMES = {"conditions": "where", "metrics": "metric", "view_conditions": "view_where"}
_IMPLIED = ("by_site", "with_bytes")  # by options that are compared too


def find_problems(app: Survey) -> list[str]:
    return list(dict.fromkeys([*_with_topics(app), *feed_problems(app.feeds), *app.warnings, *_with_workers(app)]))


def _with_topics(app: Survey) -> Iterator[str]:
    name = changelog_topic(app.app_id)
    if not app.offsets:
        yield f"there is no topic {app.input_topic}: name the app's input with --input-topic"
    for number, (first, committed, _) in enumerate(app.offsets):
        if committed is not None and committed < first:
            loss = f"{first - committed:,} offsets of partition {number} expired unread"
            yield f"{loss}: start a worker with --skip-expired, and raise the input's retention.ms"
    if app.changelog is None:
        yield f"topic {name} is gone, and the state with it: run `rcpd reset`"
        return
    partitions, cleanup_policy = app.changelog
    if app.offsets and partitions != len(app.offsets):
        counts = f"topic {app.input_topic} has {len(app.offsets)} partitions, and {name} {partitions}"
        yield f"{counts}: start a worker, which adapts the app or says why it can't"
    if cleanup_policy != "compact":
        yield f"topic {name} has cleanup.policy={cleanup_policy}, which would lose state: set it to compact"


def _with_workers(app: Survey) -> Iterator[str]:
    if not app.members:
        yield "no worker is running: start one with `rcpd worker`"
    for url, count in Counter(member.url for member in app.members).items():
        if count > 1:
            yield f"{count} workers call themselves {url}: unless one has just died, give each its own --web-url"
    yield from (f"{member.url} {member.trouble}" for member in app.members if member.trouble)
    if 0 < len(app.offsets) < len(app.members):
        yield f"there are more workers than the {len(app.offsets)} partitions, so some have no work: add partitions"
    statuses = [member.status for member in app.members if member.status]
    for status in statuses:
        if not status.ready:
            yield f"{status.url} is not ready: it is recovering or can't commit, or the group is rebalancing"
        yield from status.warnings
        for partition in status.partitions:
            yield from (f"partition {partition.partition}: {warning}" for warning in partition.warnings)
    for name in statuses[0].options if statuses else ():
        values = {status.options[name] for status in statuses if name in status.options}
        if len(values) > 1 and name not in _IMPLIED:
            option = _OPTION_NAMES.get(name, name).removesuffix("_ms").replace("_", "-")
            yield f"the workers differ in --{option} ({' and '.join(sorted(values))}): give all the same"
