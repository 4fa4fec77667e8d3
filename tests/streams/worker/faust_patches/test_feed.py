"""The feed trusts no queue between the fetcher and a partition."""

from faust.types import TP

from benchmarks.harness.waiting import wait_until
from rcpd_streams.worker.faust_patches.feed import Feed
from rcpd_streams.worker.faust_patches.fetch import Fetch

VIEWS = TP("views", 0)


def fetch_from(offset):
    return Fetch(VIEWS, offset, 0, 100, 100, b"", [])


def test_only_a_fetch_from_the_wanted_offset_is_handed_over():
    feed = Feed()
    feed.ask(VIEWS, 5)
    feed.deliver(fetch_from(9))
    assert feed.read(VIEWS, 5, timeout=0) is None
    feed.deliver(fetch_from(5))
    assert feed.read(VIEWS, 5, timeout=0) == fetch_from(5)
    assert feed.due_requests() == {}


def test_a_prefetch_is_dropped_when_the_partition_goes_back():
    feed = Feed()
    feed.ask(VIEWS, 9)
    feed.deliver(fetch_from(9))
    assert feed.read(VIEWS, 5, timeout=0) is None
    assert feed.due_requests()[VIEWS].offset == 5


def test_a_fetch_that_never_arrives_is_asked_for_again():
    feed = Feed()
    feed.ask(VIEWS, 5).mark_fetched()
    assert wait_until(feed.due_requests, "the second request")[VIEWS].offset == 5
