"""Records without a broker, and what a decoder makes of them."""

from typing import NamedTuple

from rcpd_streams.input.messages.record import Records


class Record(NamedTuple):
    value: bytes | None
    key: bytes | None = b"key"
    timestamp: int = 1234
    offset: int = 0
    schema_id: bytes | None = None


def outcomes(records, decoder):
    """For each record, or piece of one, its view, the reason for its rejection, or None where it was filtered out."""
    records, views, places, rejections = decoder.decode(Records.of(records))
    found = {rejection.index: rejection.reason for rejection in rejections}
    rows = zip(views.video_ids, views.times_ms.tolist(), views.counts.tolist(), strict=True)
    found.update(zip(places.tolist(), rows, strict=True))
    return [found.get(index) for index in range(len(records))]
