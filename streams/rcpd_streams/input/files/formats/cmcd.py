"""Gives a sheet's URLs further columns, for the CMCD keys in their query strings."""

from collections.abc import Iterator
from functools import partial

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import Columns, Header, Sheet, mapped
from rcpd_streams.input.records import CMCD_INFIX, cmcd_in, cmcd_keys_in


class WithCmcd:
    def __init__(self, sheet: Sheet, dialect: Dialect) -> None:
        self._sheet = sheet
        self._named = [name.rpartition(CMCD_INFIX)[::2] for name in dialect.named_fields() if CMCD_INFIX in name]

    def headers(self) -> list[Header]:
        return list(map(self._widened, self._sheet.headers()))

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        (own,) = (
            each for each in self._sheet.headers() if (each.line, each.separator) == (header.line, header.separator)
        )
        added = {place: header.names[place].rpartition(CMCD_INFIX) for place in places if place >= len(own.names)}
        sources = [own.names.index(added[place][0]) if place in added else place for place in places]
        for columns in self._sheet.read(own, needed := list(dict.fromkeys(sources)), bad):
            cells = [columns.cells[needed.index(source)] for source in sources]
            for number, place in enumerate(places):
                if place in added:
                    cells[number] = mapped(cells[number], partial(_key_in, added[place][2]))
            yield columns._replace(cells=cells)

    def _widened(self, header: Header) -> Header:
        rows = (zip(header.names, row, strict=False) for row in header.below)
        seen = [(name, key) for row in rows for name, cell in row for key in cmcd_keys_in(cell)]
        if not (pairs := [pair for pair in dict.fromkeys(seen + self._named) if pair[0] in header.names]):
            return header
        columns = [header.sample(place) for place in range(len(header.names))]
        columns += [[_key_in(key, url) for url in columns[header.names.index(name)]] for name, key in pairs]
        names = [*header.names, *map(CMCD_INFIX.join, pairs)]
        return header._replace(names=names, below=list(map(list, zip(*columns, strict=True))))


def _key_in(key: str, url: str) -> str:
    return cmcd_in(url).get(key, "")
