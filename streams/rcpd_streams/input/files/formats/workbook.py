"""An xlsx workbook's sheet, to columns of text. Rows count as lines."""

import io
from collections.abc import Iterator, Sequence

from python_calamine import CalamineError, CalamineWorkbook

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import as_text
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import HEAD_LINES, Columns, Header, columns_of, headers_among


class Workbook:
    def __init__(self, data: bytes, sheet: str | None, columns: Sequence[str], notes: list[str]) -> None:
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            listing = ", ".join(map(repr, book.sheet_names))
            if sheet is not None and sheet not in book.sheet_names:
                raise UserError(f"there is no sheet {sheet!r}: the workbook has {listing}")
            sheets = [book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)]
            # Covers and summaries are smaller than the data.
            chosen = max(sheets, key=lambda each: each.height * each.width)
            rows = chosen.to_python(skip_empty_area=False)
        except (CalamineError, ValueError) as error:
            raise UserError(f"this is a zip file, but no whole xlsx workbook ({error})") from None
        if len(sheets) > 1:
            notes.append(f"reading sheet {chosen.name!r}, the largest of {listing}; --sheet names another")
        self._rows = [[as_text(cell).strip() for cell in row] for row in rows]
        self._columns = list(columns)

    def headers(self) -> list[Header]:
        head = self._rows[:HEAD_LINES]
        return [Header(0, self._columns, head)] if self._columns else headers_among(head)

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        rows = {line: row for line, row in enumerate(self._rows, 1) if line > header.line and any(row)}
        cells = [[row[place] if place < len(row) else "" for place in places] for row in rows.values()]
        yield columns_of(list(rows), cells, len(places))
