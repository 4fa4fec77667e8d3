"""The scaler's numbers for Prometheus."""

import time
from collections.abc import Callable, Iterator, Mapping

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from rcpd_streams.scale.plan import Row
from rcpd_streams.scale.roles import Shown
from rcpd_streams.scale.rule import Subject
from rcpd_streams.scale.web.view import pool_views


class Metrics(Collector):
    def __init__(self, rows: Callable[[], Mapping[Subject, Row]], shown: Shown, least: int) -> None:
        self._rows, self._shown, self._least = rows, shown, least

    def collect(self) -> Iterator[GaugeMetricFamily]:
        rows, now = self._rows(), time.time()
        wanted = GaugeMetricFamily("rcpd_wanted_caches", "The caches that a video should have.")
        for subject in sorted(each for each in rows if each.video_id):
            labels = {name: value for name, value in subject._asdict().items() if value}
            wanted.add_sample(wanted.name, labels, rows[subject].number(now))
        yield wanted
        yield GaugeMetricFamily("rcpd_min_caches", "The caches of every video that is not listed.", self._least)
        failing = sum(row.failures > 0 for row in rows.values())
        yield GaugeMetricFamily("rcpd_failing_videos", "Videos whose last action failed.", failing)
        held = sum(row.asked - row.wanted for row in rows.values() if row.is_easing)
        yield GaugeMetricFamily("rcpd_braked_caches", "Spare caches that are being removed in steps.", held)
        yield GaugeMetricFamily(
            "rcpd_scaler_active", "1 for the active scaler, 0 for a standby.", self._shown.is_active
        )
        if views := pool_views(rows):
            size = GaugeMetricFamily("rcpd_wanted_pool_size", "The caches that a pool should have.", labels=["site"])
            load = GaugeMetricFamily(
                "rcpd_planned_load_ratio", "A cache's planned load over its capacity.", labels=["site", "cache"]
            )
            for site, view in views.items():
                size.add_metric([site], view.wanted)
                for name, capacity in view.state.capacities.items():
                    load.add_metric([site, name], view.state.loads[name] / capacity)
            yield from (size, load)
