"""What is needed of Kafka's records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcpd_streams.input.machine_code import Flags, Numbers
from rcpd_streams.input.messages.spans import Spans

MAX_MESSAGE_BYTES = 256 * 1024
MAX_BATCH_BYTES = 8 * 2**20  # of a message that holds several records


class Record(NamedTuple):
    """Or one of the records or lines that a message holds, so that its dead letter holds no other."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    schema_id: bytes | None = None  # that header's value

    def framed(self) -> bytes:
        """The header holds just what would otherwise stand before the value."""
        return (self.schema_id or b"") + (self.value or b"")


@dataclass(frozen=True)
class Records:
    """By columns. Only a record that is asked for becomes an object."""

    offsets: Numbers
    timestamps: Numbers
    keys: Spans
    values: Spans
    schema_ids: Spans | None = None
    flaw: tuple[str, str] | None = None  # the reason and the detail, if they could not be read from the log whole

    @classmethod
    def of(cls, records: Sequence[Record]) -> "Records":
        schema_ids = [record.schema_id for record in records]
        return cls(
            np.array([record.offset for record in records], np.int64),
            np.array([record.timestamp for record in records], np.int64),
            Spans.of([record.key for record in records]),
            Spans.of([record.value for record in records]),
            Spans.of(schema_ids) if any(schema_ids) else None,
        )

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, place: int) -> Record:
        numbers = self.offsets.item(place), self.timestamps.item(place)
        return Record(
            *numbers, self.keys[place], self.values[place], self.schema_ids[place] if self.schema_ids else None
        )

    def __iter__(self) -> Iterator[Record]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: Numbers | Flags) -> "Records":
        spans = self.keys.take(rows), self.values.take(rows), self.schema_ids.take(rows) if self.schema_ids else None
        return Records(self.offsets[rows], self.timestamps[rows], *spans, self.flaw)

    def framed(self) -> Spans:
        """As `Record.framed`."""
        if (ids := self.schema_ids) is None:
            return self.values
        if ids.data is not self.values.data:
            return Spans.of([record.framed() for record in self])
        starts, stops = (
            np.column_stack(pair).ravel() for pair in ((ids.starts, self.values.starts), (ids.stops, self.values.stops))
        )
        ends = (lengths := ids.lengths + self.values.lengths).cumsum()
        return Spans(np.frombuffer(Spans(ids.data, starts, stops).joined(), np.uint8), ends - lengths, ends)
