"""Notices when one video's views may be spread over several partitions, each of which would count only a part."""

import time
import zlib
from collections import Counter
from collections.abc import Sequence
from itertools import compress

from aiokafka.partitioner import murmur2

from rcpd_streams.input.dialect import clean_id
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.messages.views import Decoded
from rcpd_streams.worker.reporting.warnings import Warnings

_WARNINGS_LAST_SECONDS = 600.0
_SAMPLED_KEYS, _FIRST_SAMPLE = 16, 256
# Checking every key would take a tenth off the top speed. Beyond this many in a period, a sample must fail first.
_CHECKED_KEYS, _PERIOD_SECONDS = 200_000, 10.0
_KEYS_THAT_TELL = 3
_MOST_MISFITS, _ODDS_THAT_TELL = 16, 10_000
_ADVICE = "Counts may be split between partitions: {}, or run a new app with --repartition"


class KeyCheck:
    def __init__(self, partition: int, homes: int) -> None:
        self._partition, self._homes = partition, homes
        self._misfits: dict[bytes, tuple[int, int]] = {}  # keys that neither hash leads here, with those hashes
        self._placements: Counter[tuple[bool, bool]] = Counter()  # by whether murmur2 and CRC32 lead here
        self.warnings = Warnings(partition, _WARNINGS_LAST_SECONDS)
        self._checked, self._period_ends = 0, 0.0

    def check(self, decoded: Decoded) -> int:
        """Returns the number of views whose key is not their video's ID."""
        records, video_ids, places = decoded.records, decoded.views.video_ids, decoded.places
        step = len(places) // (_SAMPLED_KEYS if self._placements else _FIRST_SAMPLE) + 1
        sample = [records.keys[place] or b"" for place in places[::step].tolist()]
        in_full = self._may_check_all(len(places)) or not all(map(_is_key_of, sample, video_ids[::step]))
        if in_full and (wrong := self._count_wrong(records.keys.take(places), video_ids)):
            return wrong
        # A message with no views may have been sent to each partition on purpose, to move its clock.
        self._check_partitioner(set(compress(sample, decoded.views.counts[::step, 0])))
        return 0

    def _may_check_all(self, keys: int) -> bool:
        if time.monotonic() > self._period_ends:
            self._checked, self._period_ends = 0, time.monotonic() + _PERIOD_SECONDS
        self._checked += keys
        return self._checked <= _CHECKED_KEYS

    def _count_wrong(self, spans: Spans, video_ids: Sequence[str]) -> int:
        if spans.joined(b"\0") == "\0".join(video_ids).encode():
            return 0
        keys = (text.encode(errors="surrogateescape") for text in spans.texts())
        if wrong := [pair for pair in zip(keys, video_ids, strict=True) if not _is_key_of(*pair)]:
            key, video_id = wrong[0]
            has = f"the key {key[:60].decode(errors='replace')!r}" if key else "no key"
            advice = _ADVICE.format("key the views by video")
            self.warnings.add("keys", f"KEYS DON'T MATCH VIDEOS: a view of {video_id[:60]!r} has {has}. {advice}")
        return len(wrong)

    def _check_partitioner(self, keys: set[bytes]) -> None:
        for key in keys:
            hashes = murmur2(key) & 0x7FFFFFFF, zlib.crc32(key)
            by_murmur2, by_crc32 = (each % self._homes == self._partition % self._homes for each in hashes)
            self._placements[by_murmur2, by_crc32] += 1
            if not (by_murmur2 or by_crc32) and len(self._misfits) < _MOST_MISFITS and key not in self._misfits:
                self._misfits[key] = hashes
                self._check_growth()
        only_one = min(self._placements[True, False], self._placements[False, True])
        # Where neither leads here, a third partitioner is at work, and the two only fit by chance.
        if only_one >= _KEYS_THAT_TELL and not self._placements[False, False]:
            self._placements.clear()
            advice = _ADVICE.format("give librdkafka clients partitioner=murmur2_random")
            self.warnings.add(
                "hashes", f"PRODUCERS HASH KEYS DIFFERENTLY, some with murmur2 and some with CRC32. {advice}"
            )

    def _check_growth(self) -> None:
        """Whether the misfits would all have led here when the topic had fewer partitions, and not by chance."""
        for before in range(max(self._partition + 1, 2), self._homes):
            by_hash = zip(*self._misfits.values(), strict=True)
            fits = any(all(each % before == self._partition for each in hashes) for hashes in by_hash)
            if fits and before ** len(self._misfits) >= _ODDS_THAT_TELL:
                advice = _ADVICE.format("reset with a --from-time after it grew")
                return self.warnings.add(
                    "growth", f"THE TOPIC HAD {before} PARTITIONS when these views were sent. {advice}"
                )


def _is_key_of(key: bytes, video_id: str) -> bool:
    name = video_id.encode()
    if key == name or clean_id(key.decode(errors="replace")) == video_id:
        return True
    # An Avro string, or a number as Java's serializers write it.
    return key.startswith(b"\0") and (key.endswith(name) or (len(key) <= 8 and str(int.from_bytes(key)) == video_id))
