"""What is needed of Kafka's records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcpd_streams.input.machine_code import Flags, Numbers
from rcpd_streams.input.messages.spans import Spans

MAX_MESSAGE_BYTES = 256 * 1024
MAX_BATCH_BYTES = 8 * 2**20  # of a message that holds several records
NO_TIMESTAMP = -1


class Record(NamedTuple):
    """Or one of the records or lines that a message holds, so that its dead letter holds no other."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


@dataclass(frozen=True)
class Records:
    """By columns. Only a record that is asked for becomes an object."""

    offsets: Numbers
    timestamps: Numbers
    keys: Spans
    values: Spans

    @classmethod
    def of(cls, records: Sequence[Record]) -> "Records":
        return cls(
            np.array([record.offset for record in records], np.int64),
            np.array([record.timestamp for record in records], np.int64),
            Spans.of([record.key for record in records]),
            Spans.of([record.value for record in records]),
        )

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, place: int) -> Record:
        return Record(self.offsets.item(place), self.timestamps.item(place), self.keys[place], self.values[place])

    def __iter__(self) -> Iterator[Record]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: Numbers | Flags) -> "Records":
        return Records(self.offsets[rows], self.timestamps[rows], self.keys.take(rows), self.values.take(rows))
