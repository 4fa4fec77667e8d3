"""The table's RocksDB store, as one local copy of the changelog for each partition."""

import shutil
from pathlib import Path
from typing import Any

import rocksdict
from faust.stores import rocksdb


class _Options(rocksdb.RocksDBOptions):
    def as_options(self) -> rocksdict.Options:
        options: rocksdict.Options = super().as_options()
        # Blocks are large and soon overwritten: kept in blob files, they are never copied by a compaction.
        options.set_enable_blob_files(True)
        options.set_min_blob_size(4096)
        options.set_enable_blob_gc(True)
        options.set_compression_type(rocksdict.DBCompressionType.none())
        options.set_keep_log_file_num(2)
        options.set_max_log_file_size(2**20)
        return options


class Store(rocksdb.Store):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.rocksdb_options = _Options(
            use_rocksdict=True, write_buffer_size=16 * 2**20, block_cache_size=2**20, max_open_files=256
        )

    async def on_rebalance(self, *args: Any, **kwargs: Any) -> None:
        """Each partition's thread opens and closes its own copy, which may be in use or need rebuilding."""

    def open(self, partition: int) -> rocksdict.Rdict:
        database: rocksdict.Rdict = self._db_for_partition(partition)
        # The changelog is the log. Rows still reach the disk in order, so a crash only makes the copy older.
        options = rocksdict.WriteOptions()
        options.disable_wal = True  # type: ignore[method-assign,assignment]
        database.set_write_options(options)
        return database

    def close(self, partition: int) -> None:
        if (database := self._dbs.pop(partition, None)) is not None:
            database.close()

    def remove(self, partition: int) -> None:
        path = Path(self.partition_path(partition))
        if path.exists():
            shutil.rmtree(path)
