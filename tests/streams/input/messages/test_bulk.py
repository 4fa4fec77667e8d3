"""Whatever the options and the bytes, a batch gives in bulk what its messages give alone."""

import re
from zoneinfo import ZoneInfo

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.choice import SETTLED_AFTER, Choice
from rcpd_streams.input.messages.views import ViewDecoder
from tests.support.messages import Record, outcomes

PATTERN, STATUS = re.compile(r"/v/([^/]*)/|^(x)?$"), (Condition.parse("status=200,true"),)
URLS = ["/v/a/1", "/v/%C3%A9/", "/v/%ff/", "/v/%20/", "/v//", "/logo", "", "-", "7", f"/v/{'b' * 1025}/"]
TIMES = ["60", "61.5", "2026-01-01 00:00", "2026-01-01T00:00:00Z", "1.1.2026", "soon", "-", ""]
STATUSES, COUNTS = ["200", "200", "404", "-", "200.0"], ["1", "7", "0", "2.5", "-", "x"]
ODD = st.sampled_from([None, True, 1, 0, 200, 200.0, 2.5, -1, 2**63, [], {}])


def values(texts):
    return st.sampled_from(texts) | st.sampled_from(texts) | ODD


def spliced(whole):
    junk = st.sampled_from(
        [b"", b"", b"", b'"', b"\n", b"\r", b"\t", b",", b" ", b"\xff", b"\\x41", b"#", b"\xef\xbb\xbf"]
    )
    return st.builds(
        lambda value, at, bit: value[: int(at * len(value))] + bit + value[int(at * len(value)) :],
        whole,
        st.floats(0, 1),
        junk,
    )


def lines(form):
    return spliced(st.builds(form.format, *map(st.sampled_from, (URLS, TIMES, STATUSES, COUNTS))).map(str.encode))


FIELDS = {"at": values(TIMES), "timestamp": values(TIMES), "status": values(STATUSES), "views": values(COUNTS)}
FIELDS |= {"request": st.fixed_dictionaries({}, optional={"url": values(URLS)}) | ODD}
OBJECTS = st.builds(
    lambda usual, more: orjson.dumps({"request": {"url": "/v/a/"}, "at": 60, "status": 200} | usual | more),
    st.fixed_dictionaries({}, optional=FIELDS),
    st.sampled_from([{}, {}, {}, {"request.url": "/v/dotted/"}, {"request.url": None}, {"video_id": "/v/own/"}]),
)
COLUMNS = ("url", "at", "status", "views")
CASES = {
    "JSON, named": (OBJECTS, Dialect("request.url", "at", id_pattern=PATTERN, conditions=STATUS, metrics=("status",))),
    "JSON, chosen": (OBJECTS, Dialect(id_pattern=PATTERN, time_zone=ZoneInfo("Asia/Tokyo"))),
    "JSON, with no pattern": (OBJECTS, Dialect("request.url", count_field="views", conditions=STATUS)),
    "commas": (lines("{},{},{},{}"), Dialect("url", "at", columns=COLUMNS, id_pattern=PATTERN, conditions=STATUS)),
    "tabs": (lines("{}\t{}\t{}\t{}"), Dialect("url", "at", columns=COLUMNS)),
    "access log": (
        lines('::1 - - [02/Mar/2026:13:00:00 +0100] "GET {0} HTTP/1.1" {2} 5 "-" "{1}"'),
        Dialect("url", "time", id_pattern=PATTERN, conditions=STATUS),
    ),
}


@pytest.mark.parametrize("name", CASES)
@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(data=st.data())
def test_any_messages_give_in_bulk_what_they_give_alone(name, data):
    messages, dialect = CASES[name]
    records = list(map(Record, data.draw(st.lists(messages, min_size=1, max_size=6))))
    in_bulk, alone = (
        ViewDecoder(dialect, choice=Choice("request.url", "at", views_seen=SETTLED_AFTER)) for _ in range(2)
    )
    alone._bulk_reader = lambda: None
    assert outcomes(records, in_bulk) == outcomes(records, alone)
