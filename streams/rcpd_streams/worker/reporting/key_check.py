"""Notices when one video's views may be spread over several partitions, each of which would count only a part."""

import logging
import time
import zlib
from collections import Counter
from collections.abc import Sequence

from aiokafka.partitioner import murmur2

from rcpd_streams.messages.views import Decoded, Record

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_WARNINGS = 60.0
_WARNINGS_LAST_SECONDS = 600.0
_SAMPLED_KEYS = 16
_KEYS_THAT_TELL = 3
_ADVICE = "Counts may be split between partitions: {}, or run a new app with --repartition"


class KeyCheck:
    def __init__(self, partition: int, partitions: int) -> None:
        self._partition, self._partitions = partition, partitions
        self._placements: Counter[tuple[bool, bool]] = Counter()  # by whether murmur2 and CRC32 lead here
        self._warned: dict[str, tuple[float, str]] = {}

    def check(self, records: Sequence[Record], decoded: Decoded) -> int:
        """Returns the number of views whose key is not their video's ID."""
        video_ids = decoded.views.video_ids
        if len(video_ids) < len(records):
            records = [records[place] for place in decoded.places.tolist()]
        keys = [record.key or b"" for record in records]
        if b"\0".join(keys) != "\0".join(video_ids).encode() and (
            wrong := [pair for pair in zip(keys, video_ids, strict=True) if not _is_key_of(*pair)]
        ):
            key, video_id = wrong[0]
            has = f"the key {key[:60].decode(errors='replace')!r}" if key else "no key"
            advice = _ADVICE.format("key the views by video")
            self._warn("keys", f"KEYS DON'T MATCH VIDEOS: a view of {video_id[:60]!r} has {has}. {advice}")
            return len(wrong)
        step = len(keys) // _SAMPLED_KEYS + 1
        # A message with no views may have been sent to each partition on purpose, to move its clock.
        self._check_partitioner(
            {key for key, views in zip(keys[::step], decoded.views.counts[::step, 0], strict=True) if views}
        )
        return 0

    def warnings(self) -> list[str]:
        """Those of the last few minutes. Any thread may call this."""
        return [text for at, text in list(self._warned.values()) if time.monotonic() - at < _WARNINGS_LAST_SECONDS]

    def _check_partitioner(self, keys: set[bytes]) -> None:
        for key in keys:
            hashes = murmur2(key) & 0x7FFFFFFF, zlib.crc32(key)
            by_murmur2, by_crc32 = (each % self._partitions == self._partition for each in hashes)
            self._placements[by_murmur2, by_crc32] += 1
        only_one = min(self._placements[True, False], self._placements[False, True])
        # Where neither leads here, a third partitioner is at work, and the two only fit by chance.
        if only_one >= _KEYS_THAT_TELL and not self._placements[False, False]:
            self._placements.clear()
            advice = _ADVICE.format("give librdkafka clients partitioner=murmur2_random")
            self._warn("hashes", f"PRODUCERS HASH KEYS DIFFERENTLY, some with murmur2 and some with CRC32. {advice}")

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._warned or time.monotonic() - self._warned[kind][0] > _SECONDS_BETWEEN_WARNINGS:
            self._warned[kind] = (time.monotonic(), text)
            log.warning("partition %d: %s", self._partition, text)


def _is_key_of(key: bytes, video_id: str) -> bool:
    name = video_id.encode()
    if key == name:
        return True
    # An Avro string, or a number as Java's serializers write it.
    return key.startswith(b"\0") and (key.endswith(name) or (len(key) <= 8 and str(int.from_bytes(key)) == video_id))
