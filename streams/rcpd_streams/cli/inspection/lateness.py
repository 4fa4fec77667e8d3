"""Finds out, before a file is sent, whether running workers have already closed its intervals."""

from contextlib import closing, suppress

import numpy as np

from rcpd.rfc3339 import format_time
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.groups import groups_reading
from rcpd_streams.kafka.offsets import GroupOffsets
from rcpd_streams.worker.offset_note import OffsetNote
from rcpd_streams.worker.reporting.status import CLIENT_ID_PREFIX


def warn_of_late_rows(cluster: Cluster, topic: str, partitions: int, table: ViewTable) -> None:
    with suppress(UserError):  # a producer need not be allowed to see groups
        for app_id in groups_reading(cluster, topic, CLIENT_ID_PREFIX):
            with closing(GroupOffsets(cluster, app_id)) as offsets:
                notes = offsets.notes(topic, range(partitions))
            closed_ms = [OffsetNote.from_text(text).closed_before_ms for text in notes]
            if late := _count_late(table, closed_ms):
                note(
                    f"warning: app {app_id} has closed the intervals before {format_time(max(closed_ms))}, so "
                    f"{late:,} of these {len(table):,} rows will be late. Send history before live traffic, or to "
                    "another --topic with an app of its own."
                )


def _count_late(table: ViewTable, closed_ms: list[int]) -> int:
    if table.times_ms[0] >= max(closed_ms):
        return 0
    from aiokafka.partitioner import murmur2  # slow to import

    places = [(murmur2(video_id.encode()) & 0x7FFFFFFF) % len(closed_ms) for video_id in table.video_ids]
    return int(np.count_nonzero(table.times_ms < np.take(closed_ms, places)[table.videos]))
