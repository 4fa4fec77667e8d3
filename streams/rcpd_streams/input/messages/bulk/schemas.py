"""Splits messages in a registry's framing, each by its own schema."""

from collections.abc import Iterator, Sequence

import numpy as np

from rcpd_streams.input.messages.avro import AvroReader
from rcpd_streams.input.messages.bulk.avro_records import avro_splitter
from rcpd_streams.input.messages.bulk.columns import Split, Splitter
from rcpd_streams.input.messages.bulk.wrapped import LineSplitters, record_splitter
from rcpd_streams.input.messages.formats import parse_json
from rcpd_streams.input.messages.framed import PREFIX_BYTES, FramedParser
from rcpd_streams.input.messages.spans import Spans


class SchemaSplitter:
    """It asks the registry nothing: a schema is learned from the first message with it that is read alone."""

    def __init__(self, names: Sequence[str], parser: FramedParser, for_lines: LineSplitters) -> None:
        self._names, self._parser, self._for_lines = names, parser, for_lines
        self._splitters: dict[int, Splitter | None] = {}

    def __call__(self, values: Spans) -> Iterator[Split]:
        filled = np.flatnonzero(values.lengths)
        lengths = np.where(values.data[values.starts[filled]], PREFIX_BYTES[1], PREFIX_BYTES[0])
        framed = filled[fits := lengths <= values.lengths[filled]]
        starts, middles = values.starts[framed], values.starts[framed] + lengths[fits]
        prefixes, codes = Spans(values.data, starts, middles).distinct()
        bodies = Spans(values.data, middles, values.stops[framed])
        for code in range(len(prefixes)):
            if split := self._splitter(int.from_bytes(prefixes[code] or b"")):
                own = np.flatnonzero(codes == code)
                yield from (Split(framed[own[rows]], columns) for rows, columns in split(bodies.take(own)))

    def _splitter(self, number: int) -> Splitter | None:
        if number not in self._splitters and (reader := self._parser.readers.get(number)):
            if isinstance(reader, AvroReader):
                self._splitters[number] = avro_splitter(self._names, reader)
            else:
                is_json = reader is parse_json
                self._splitters[number] = record_splitter(self._names, self._for_lines) if is_json else None
        return self._splitters.get(number)
