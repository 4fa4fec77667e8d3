"""More generated traffic, for as long as somebody watches the live page."""

from itertools import count
from typing import NoReturn

from rcpd.synthetic import INTERVALS, generate_traffic
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.kafka.sender import ViewSender
from rcpd_streams.local.demo.scoreboard import as_table
from rcpd_streams.local.demo.stage import VIEWS_TOPIC, Stage

_SECONDS_PER_INTERVAL = 0.5


def keep_playing(stage: Stage, first_interval: int, interval_ms: int, first_seed: int) -> NoReturn:
    """Sped up until it reaches the present, and in real time from there."""
    sender, time_ms, seeds = ViewSender(stage.cluster, VIEWS_TOPIC), first_interval * interval_ms, count(first_seed)
    try:
        while True:
            table = as_table(generate_traffic(next(seeds)), time_ms // interval_ms, interval_ms)
            for _ in range(INTERVALS):
                stage.pause(min(_SECONDS_PER_INTERVAL, interval_ms / 2000))
                while time_ms > now_ms():
                    stage.pause(0.1)
                sender.send(table.views(slice(*table.times_ms.searchsorted([time_ms, time_ms + 1]))))
                time_ms += interval_ms
    finally:
        sender.abandon()
