"""The views that reach each site and the network, summed over partitions, and what is wrong with them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from rcpd.rfc3339 import format_time
from rcpd_streams.common.terminal import plural
from rcpd_streams.output.records import table_number
from rcpd_streams.worker.reporting.status import FeedStatus, PartitionStatus

# The network's silence is no chance once it has missed so many views, or lasted so long.
_SURE_VIEWS, _SURE_SECONDS = 20, 900
_MOST_NAMED = 3


class Feed(NamedTuple):
    site: str  # empty for the network
    state: str  # flowing, held, stopped, or waiting for a first view
    views_per_second: float | None
    expected_per_second: float | None
    last_view_ms: int | None
    held_since_ms: int | None
    silent_seconds: float

    @property
    def is_troubled(self) -> bool:
        return self.state in ("held", "stopped")

    def as_json(self) -> dict[str, Any]:
        return {
            "site": self.site or None,
            "state": self.state,
            "views_per_second": _rounded(self.views_per_second),
            "expected_per_second": _rounded(self.expected_per_second),
            "last_view_at": _time(self.last_view_ms),
            "held_since": _time(self.held_since_ms),
        }


def summed_feeds(partitions: Iterable[PartitionStatus]) -> list[Feed]:
    """The network first, then the sites in trouble, and the busiest before the others."""
    shares: defaultdict[str, list[FeedStatus]] = defaultdict(list)
    for partition in partitions:
        for share in partition.feeds:
            shares[share.site].append(share)
    feeds = map(_summed, shares.values())
    return sorted(
        feeds, key=lambda feed: (bool(feed.site), not feed.is_troubled, -(feed.expected_per_second or 0), feed.site)
    )


def _summed(shares: list[FeedStatus]) -> Feed:
    site, views = shares[0].site, _total([share.views_per_second for share in shares])
    expected = _total([share.expected_per_second for share in shares])
    last_ms = max((share.last_view_ms for share in shares if share.last_view_ms is not None), default=None)
    held_ms = min((share.held_since_ms for share in shares if share.held_since_ms is not None), default=None)
    silent = min((share.silent_seconds for share in shares if share.last_view_ms is not None), default=0)
    # A small site is often silent, so its silence counts only if a partition has held falls for it.
    is_sure = not site and (silent * (expected or 0) >= _SURE_VIEWS or silent >= _SURE_SECONDS)
    if silent and (is_sure or any(share.was_held for share in shares)):
        state = "stopped"
    else:
        state = "held" if held_ms is not None else "waiting" if last_ms is None else "flowing"
    return Feed(site, state, views, expected, last_ms, held_ms, silent)


def _total(rates: list[float | None]) -> float | None:
    return None if None in rates else sum(filter(None, rates))


def feed_problems(feeds: Sequence[Feed]) -> Iterator[str]:
    """Trouble at every site is the network's, and is told once."""
    troubled = [feed for feed in feeds if feed.is_troubled]
    if troubled and not troubled[0].site:
        yield _problem(network := troubled.pop(0))
        if network.state == "stopped" or all(feed.is_troubled for feed in feeds if feed.expected_per_second):
            return
    yield from map(_problem, troubled[:_MOST_NAMED])
    if others := [feed.site for feed in troubled[_MOST_NAMED:]]:
        yield f"views are missing at {plural(len(others), 'more site')}: {', '.join(others):.200}"


def _problem(feed: Feed) -> str:
    name = f"the feed of site {feed.site}" if feed.site else "the feed"
    if feed.state == "stopped":
        facts = f"{name} has stopped, and its last view was at {_time(feed.last_view_ms)}"
    else:
        views, expected = table_number(feed.views_per_second or 0), table_number(feed.expected_per_second or 0)
        facts = f"{name} is short, with {views} views a second where {expected} were expected"
    held = "" if feed.held_since_ms is None else f". Falls have been held since {_time(feed.held_since_ms)}"
    return f"{facts}{held}: check the log shippers, and whether the traffic was diverted"


def _rounded(rate: float | None) -> float | None:
    return rate and float(f"{rate:.6g}")


def _time(time_ms: int | None) -> str | None:
    return None if time_ms is None else format_time(time_ms // 1000 * 1000)
