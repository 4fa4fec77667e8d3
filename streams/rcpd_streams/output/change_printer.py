"""Prints the change points that were asked for, with the columns of sites only where there are sites."""

from collections.abc import Iterable

from rcpd_streams.common.terminal import note, plural
from rcpd_streams.output.records import CHANGE_FIELDS, Record, RecordPrinter, with_site
from rcpd_streams.output.selection import Selection


class ChangePrinter:
    def __init__(self, output_format: str, selection: Selection, has_sites: bool) -> None:
        self._format, self._selection = output_format, selection
        self._folded = 0
        self._start(selection.site is not None or (has_sites and selection.scope != "network"))

    def print(self, changes: Iterable[Record]) -> list[Record]:
        """Returns those that it printed."""
        shown = []
        for change in changes:
            if self._selection.takes(change.get("site", ""), change.get("local", False)):
                shown.append(change)
            elif self._selection == Selection(scope="local"):
                self._folded += 1
        if not self._has_sites and any(change.get("site") for change in shown):
            if self._format == "csv":
                note("warning: change points now have sites, so a second header follows, with two more columns")
            self._start(has_sites=True)
        self._printer.print(shown)
        return shown

    def tell_of_folded(self) -> None:
        if self._folded:
            folded = plural(self._folded, "change point")
            note(f"Folded {folded} of sites that changed along with the video's other sites; --scope all shows them.")
        self._folded = 0

    def _start(self, has_sites: bool) -> None:
        self._has_sites = has_sites
        fields = (*with_site(CHANGE_FIELDS), "local") if has_sites else CHANGE_FIELDS
        self._printer = RecordPrinter(self._format, fields)
