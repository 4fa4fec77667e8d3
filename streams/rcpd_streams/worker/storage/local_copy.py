"""A partition's rows in RocksDB: a copy of its changelog up to an offset, which can always be rebuilt."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from rcpd.state.blocks import DamagedStateError
from rcpd_streams.common.errors import UserError
from rcpd_streams.worker.faust_patches.store import Store

log = logging.getLogger(__name__)

_SOURCE_KEY = b"\0changelog"
_DISK_FULL = ("No space left", "quota exceeded", "File too large")
_DISK_REFUSES = ("Permission denied", "Read-only file system", "Too many open files")


class LocalCopy:
    def __init__(self, store: Store, partition: int, changelog_id: str) -> None:
        self._store = store
        self._partition = partition
        self._changelog_id = changelog_id.encode()
        self.next_offset = 0  # the first changelog offset that is not in the copy
        try:
            self._open()
        except DamagedStateError as damage:
            self.rebuild(str(damage))

    def read(self, key: str) -> bytes | None:
        with self._explaining():
            row: bytes | None = self._database.get(key.encode())
            return row

    def write(self, rows: Iterable[tuple[bytes, bytes]], next_offset: int) -> None:
        """The offset goes last, so after a crash on the way the same rows are read from the changelog again."""
        for key, row in rows:
            with self._explaining():
                self._database[key] = row
        with self._explaining():
            self._database[self._store.offset_key] = str(next_offset - 1).encode()
        self.next_offset = next_offset

    def rebuild(self, reason: str) -> None:
        log.warning("partition %d: rebuilding the local copy from the changelog, because %s", self._partition, reason)
        self.close()
        with self._explaining():
            self._store.remove(self._partition)
        self._open()

    def close(self) -> None:
        with suppress(Exception):  # what it fails to flush is in the changelog
            self._store.close(self._partition)

    def _open(self) -> None:
        with self._explaining():
            self._database = self._store.open(self._partition)
            last_offset = self._database.get(self._store.offset_key)
            if last_offset is None:
                self._database[_SOURCE_KEY] = self._database.get(_SOURCE_KEY, self._changelog_id)
            source = self._database.get(_SOURCE_KEY)
            self.next_offset = 0 if last_offset is None else int(last_offset) + 1
        if source != self._changelog_id:
            raise DamagedStateError("it is from before a reset, or from another cluster")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # rocksdict raises no narrower type
            folder = self._store.path
            if any(words in str(error) for words in _DISK_FULL):
                advice = "free some space or move --data-dir, then start the worker again; nothing is lost"
                raise UserError(f"the disk that holds {folder} is full: {advice}") from None
            if any(words in str(error) for words in _DISK_REFUSES):
                raise UserError(f"can't use the data folder {folder}: {error}") from None
            raise DamagedStateError(f"RocksDB reports: {error}") from None
