"""The records or lines of the messages that hold several, and how many there may be."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rcpd_streams.input.machine_code import Numbers
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.spans import NULL, Spans
from rcpd_streams.input.patterns import TooCostlyError

MOST_PIECES = 250_000
_MOST_GROWTH, _MOST_BYTES = 100, 2**27


class Pieces(NamedTuple):
    rows: Numbers  # the messages that are batches
    sizes: Numbers  # how many pieces each has
    values: Spans

    @classmethod
    def of(cls, batches: dict[int, list[bytes]]) -> "Pieces":
        rows, sizes = np.array(list(batches)), np.array(list(map(len, batches.values())))
        return cls(rows, sizes, Spans.of(list(chain.from_iterable(batches.values()))))

    def put_in(self, records: Records) -> tuple[Records, Numbers, Numbers]:
        """In place of their batches. With each new record's old place, and each piece's new one."""
        sizes, is_batch = np.ones(len(records), np.int64), np.zeros(len(records), np.bool_)
        sizes[self.rows], is_batch[self.rows] = self.sizes, True
        sources, is_piece = np.arange(len(records)).repeat(sizes), is_batch.repeat(sizes)
        spread, places = records.take(sources), np.flatnonzero(is_piece)
        data, starts, stops = self.values.data, spread.values.starts, spread.values.stops
        if data is not records.values.data and len(others := np.flatnonzero(~is_piece & (starts != NULL))):
            kept = spread.values.take(others)
            stops[others] = len(data) + kept.lengths.cumsum()
            starts[others] = stops[others] - kept.lengths
            data = np.append(data, np.frombuffer(kept.joined(), np.uint8))
        starts[places], stops[places] = self.values.starts, self.values.stops
        if ids := spread.schema_ids:
            ids.starts[places] = ids.stops[places] = NULL
        return replace(spread, values=Spans(data, starts, stops)), sources, places


def most_bytes(value_bytes: Any, key_bytes: Any) -> Any:
    """What a batch may grow to, since each piece has the key, and the fields around the batch."""
    return np.minimum(_MOST_GROWTH * (value_bytes + key_bytes), _MOST_BYTES)


def in_proportion(pieces: Iterable[bytes], value_bytes: int, key_bytes: int) -> list[bytes]:
    kept, room = [], int(most_bytes(value_bytes, key_bytes))
    for piece in pieces:
        kept.append(piece)
        if len(kept) > MOST_PIECES:
            raise RejectedError("too-large", f"the value holds over {MOST_PIECES} records")
        if (room := room - len(piece) - key_bytes) < 0:
            raise TooCostlyError("the batch's records, each with the key and the fields around it, are too large")
    return kept
