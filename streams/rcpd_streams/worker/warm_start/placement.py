"""Which partition must hold each video's state, so that its live views find it there."""

import zlib
from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from rcpd_streams.common.errors import UserError
from rcpd_streams.worker.routes import Routes

_LEAST_FIT = 0.95  # a few views may have been sent to a partition by hand
_CHOICES = (
    "murmur2 for Java's clients, Faust and `rcpd produce`; crc32 for librdkafka's, such as kcat, Vector and "
    "Fluent Bit; or fnv1a for Sarama"
)


def _murmur2(key: bytes) -> int:
    from aiokafka.partitioner import murmur2  # slow to import

    return int(murmur2(key)) & 0x7FFFFFFF


def _fnv1a(key: bytes) -> int:
    digest = 0x811C9DC5
    for byte in key:
        digest = (digest ^ byte) * 0x01000193 % 2**32
    return min(digest, 2**32 - digest)  # its size as a signed number


PARTITIONERS: dict[str, Callable[[bytes], int]] = {"murmur2": _murmur2, "crc32": zlib.crc32, "fnv1a": _fnv1a}


def needs_partitioner(routes: Routes) -> bool:
    return routes.keyed and routes.homes > 1


def partitioner_of(seen: Collection[tuple[str, int]], routes: Routes, topic: str, given: str | None) -> str:
    """The one that put these videos into these partitions. A wrong guess would part videos from their state."""
    videos, partitions = [video for video, _ in seen], np.array([partition for _, partition in seen], np.int64)
    fitting = [
        name
        for name in PARTITIONERS
        if np.sum(homes_of(videos, routes, name) == partitions % routes.homes) >= _LEAST_FIT * len(seen)
    ]
    if not fitting:
        raise UserError(
            f"the views in topic {topic} are not keyed by video with any of {', '.join(PARTITIONERS)}: "
            "give --repartition, here and to the workers"
        )
    if given and given not in fitting:
        raise UserError(f"--partitioner is {given}, but the views in topic {topic} were placed by {fitting[0]}")
    if not given and len(fitting) > 1:
        raise UserError(
            f"topic {topic} has too few videos to show how the producers hash keys. Give --partitioner: {_CHOICES}"
        )
    return given or fitting[0]


def homes_of(video_ids: Sequence[str], routes: Routes, partitioner: str | None) -> NDArray[np.int64]:
    keys = [video_id.encode() for video_id in video_ids]
    if partitioner is None:
        return routes.homes_of(keys, 0)
    return np.array(list(map(PARTITIONERS[partitioner], keys)), np.int64) % routes.homes
