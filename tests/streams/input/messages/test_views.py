"""Reading view messages."""

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.messages.choice import SETTLED_AFTER, Choice
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.messages.record import MAX_MESSAGE_BYTES, Records
from rcpd_streams.input.messages.views import ViewDecoder
from rcpd_streams.input.times import parse_time
from rcpd_streams.output.dead_letters import dead_letter
from tests.support import messages as support
from tests.support.messages import Record

NOON_MS = 1_767_268_803_000  # 2026-01-01T12:00:03Z


def decode_views(records):
    return ViewDecoder(Dialect(), choice=Choice(views_seen=SETTLED_AFTER)).decode(Records.of(records))


def outcomes(records, metrics=()):
    return support.outcomes(records, ViewDecoder(Dialect(metrics=metrics), choice=Choice(views_seen=SETTLED_AFTER)))


def test_missing_fields_fall_back_and_unknown_ones_are_ignored():
    values = [b"{}", b'{"other": [1]}', b'{"video_id": null, "timestamp": null, "views": null}', b"\xef\xbb\xbf{}"]
    assert outcomes(list(map(Record, values))) == [("key", 1234, [1])] * 4


@pytest.mark.parametrize(
    "timestamp",
    [
        "2026-01-01T12:00:03Z",
        "2026-01-01t12:00:03z",
        "2026-01-01T13:30:03.000999999+01:30",
        "2026-01-01 12:00:03",
        "1767268803",
        1_767_268_803,
        1_767_268_803.0004,
        NOON_MS,
        NOON_MS * 1000 + 999,
        NOON_MS * 1_000_000 + 999_999,
    ],
)
def test_every_spelling_of_a_time_gives_the_same_moment(timestamp):
    assert outcomes([Record(orjson.dumps({"timestamp": timestamp}))]) == [("key", NOON_MS, [1])]


def test_ids_stay_text_and_counts_may_be_spelled_loosely():
    values = [b'{"video_id": "007", "views": 17.0}', b'{"video_id": 7, "views": "17"}', b'{"views": 17, "shares": 2}']
    assert outcomes([Record(value, "ü".encode()) for value in values], ("shares",)) == [
        ("007", 1234, [17, 0]),
        ("7", 1234, [17, 0]),
        ("ü", 1234, [17, 2]),
    ]


@pytest.mark.parametrize(
    ("record", "reason", "cause"),
    [
        (Record(None), "malformed", "empty"),
        (Record(b"not json"), "malformed", "not JSON"),
        (Record(b"[" * 100_000), "malformed", "not JSON"),
        (Record(b"[1]"), "malformed", "not a JSON object"),
        (Record(b'{"views": NaN}'), "malformed", "not JSON"),
        (Record(b'{"views": -1}'), "malformed", "views is -1"),
        (Record(b'{"views": true}'), "malformed", "views is True"),
        (Record(b'{"views": 1000000000000001}'), "count-too-large", "limit"),
        (Record(b'{"timestamp": "noon"}'), "malformed", "'noon'"),
        (Record(b'{"timestamp": -5}'), "malformed", "1970"),
        (Record(b'{"timestamp": 1e300}'), "malformed", "1970"),
        (Record(b"{}", timestamp=-1), "malformed", "timestamp"),
        (Record(b"{}", key=None), "malformed", "video_id"),
        (Record(b"{}", key=b"\xff"), "malformed", "UTF-8"),
        (Record(b'{"video_id": ""}'), "malformed", "video_id"),
        (Record(b'{"video_id": "\\ud800"}'), "malformed", "not JSON"),
        (Record(orjson.dumps({"video_id": "é" * 513})), "id-too-long", "1026 bytes"),
        (Record(orjson.dumps({"padding": "x" * MAX_MESSAGE_BYTES})), "too-large", "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_rejected_with_its_cause_and_harms_no_neighbour(record, reason, cause):
    records = [Record(b'{"views": 2}'), record, Record(b'{"views": 3}')]
    assert outcomes(records) == [("key", 1234, [2]), reason, ("key", 1234, [3])]
    assert cause in decode_views(records).rejections[0].detail


fields = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**64 - 1),
    st.floats(),
    st.text(max_size=5),
    st.from_regex(r"\d{1,20}(\.\d)?", fullmatch=True),
    st.datetimes().map(lambda moment: moment.isoformat() + "-23:59"),
    st.lists(st.integers(0, 1), max_size=1),
)
messages = st.dictionaries(st.sampled_from(["video_id", "timestamp", "views", "shares"]), fields).map(orjson.dumps)
records = st.builds(
    Record,
    messages | st.binary() | st.none(),
    st.binary(max_size=3) | st.none(),
    st.integers(-1, 2**63 - 1),
    st.just(0),
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(records, max_size=6))
def test_any_bytes_give_in_bulk_what_they_give_alone(batch):
    def alone(record):
        decoder = ViewDecoder(Dialect(metrics=("shares",)), choice=Choice(views_seen=SETTLED_AFTER))
        found = decoder.alone.read(record, is_piece=True)
        return found.args[0] if isinstance(found, RejectedError) else found and found[:3]

    assert outcomes(batch, ("shares",)) == list(map(alone, batch))


times = st.from_regex(
    r"(1969|2024|9999)-[01][0-2]-[0-3][019][T t][0-2][034]:[056]9:[056]0(\.[09]{0,10})?(Z|z|\+00:00|-[02]4:30)?[ \0x]?",
    fullmatch=True,
)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.lists(times, max_size=6))
def test_times_give_in_bulk_what_they_give_alone(texts):
    def alone(text):
        try:
            return ("key", parse_time(text), [1])
        except ValueError:
            return "malformed"

    texts = ["2024-02-29T23:59:50Z", "2024-01-10 00:09:00.9-04:30", *texts]
    assert outcomes([Record(orjson.dumps({"timestamp": text})) for text in texts]) == list(map(alone, texts))


@pytest.mark.parametrize("field", [b"video_id", b"timestamp", b"views"])
def test_no_depth_or_length_of_a_field_raises(field):
    deep = [b"[" * depth + b"]" * depth for depth in range(800, 1100)]
    long = [spelling % (b"9" * digits) for digits in (2000, 4300, 4301, 9000) for spelling in (b"%s", b'"%s"', b"-%s")]
    records = [Record(b'{"%s": %s}' % (field, value)) for value in deep + long]
    assert len(decode_views(records).rejections) == len(records)


def test_a_dead_letter_too_large_for_its_topic_is_cut_and_says_so():
    record = Record(b"x" * 30_000)
    (rejection,) = decode_views([record]).rejections
    assert dead_letter(record.key, record.value, rejection, ("views", 0, 0), 40_000).value == record.value
    cut = dead_letter(record.key, record.value, rejection, ("views", 0, 0), 20_000)
    assert len(cut.value) < 20_000
    assert ("truncated", "true") in cut.headers


@pytest.mark.parametrize(
    ("document", "key", "reason"),
    [
        ({"around": "x" * 100_000, "rows": [{}] * 5000}, b"k", "too-costly"),
        (dict.fromkeys(map(str, range(2000)), 1) | {"rows": [{}] * 50_000}, b"k", "too-costly"),
        ([{}] * 5000, b"k" * 100_000, "too-costly"),
        ([{}] * 600_000, b"k", "too-large"),
    ],
    ids=["a long field", "many fields", "a long key", "many records"],
)
def test_a_batch_that_would_grow_out_of_proportion_is_one_dead_letter(document, key, reason):
    assert support.outcomes([Record(orjson.dumps(document), key)], ViewDecoder(Dialect())) == [reason]
