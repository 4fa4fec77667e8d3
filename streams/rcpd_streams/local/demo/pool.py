"""The pool of caches at the site where a video takes off. The scaler is real, and the caches are only names."""

import time
import zlib

from rcpd.synthetic import LOCAL_HIT, LOCAL_HIT_SITE, SITES, Traffic
from rcpd.tracking.settings import Settings
from rcpd_streams.local.demo.stage import Stage
from rcpd_streams.scale.balancer.routes import Scalers

_CACHES = "abcdef"
_CAPACITY = 480  # views an interval
_BAR_OF_A_FULL_CACHE = 12
_ROW = "{:<6} {:<38} {}"
_QUIET_SECONDS, _LONGEST_WAIT_SECONDS = 1, 30


def scaler_options(settings: Settings) -> list[str]:
    capacity = _CAPACITY / settings.sample_rate * 1000 / settings.interval_ms
    sizing = [f"--capacity={capacity:.12f}", f"--hold-down={10 * settings.interval_ms}ms"]
    return [f"--site={LOCAL_HIT_SITE}", f"--pool={','.join(_CACHES)}", *sizing]


class PoolWatcher:
    """Asks for the routes as `rcpd route` does."""

    def __init__(self, stage: Stage) -> None:
        assert stage.scaler
        self._stage, self._scalers = stage, Scalers([stage.scaler.url], LOCAL_HIT_SITE, token=None)
        self._routes: dict[str, list[str]] = {}

    def print_news(self) -> bool:
        """Tells of each video that has been spread further, and returns whether any route has changed."""
        before, self._routes = self._routes, self._scalers.routes().routes
        for video, entries in self._routes.items():
            if len(caches := sorted(set(entries))) > max(len(set(before.get(video, ()))), 1):
                print(f"{video:<11} {LOCAL_HIT_SITE:<5} is spread over the caches {', '.join(caches)}", flush=True)
        return self._routes != before

    def wait_for_the_last_routes(self) -> None:
        """The scaler is a little behind the workers."""
        changed_at = began = time.monotonic()
        while (now := time.monotonic()) < began + _LONGEST_WAIT_SECONDS:
            if self.print_news():
                changed_at = now
            elif now > changed_at + _QUIET_SECONDS and len(set(self._routes.get(LOCAL_HIT, ()))) > 1:
                return
            self._stage.pause(0.1)

    def print_loads(self, traffic: Traffic) -> None:
        last = traffic.site_counts[-1, :, list(SITES).index(LOCAL_HIT_SITE)]
        views = dict(zip(traffic.video_ids, last.tolist(), strict=True))
        hashed, routed = _loads(views, {}), _loads(views, self._routes)
        print(f"\nThe load on each cache at {LOCAL_HIT_SITE}, as the traffic ends:")
        print(_ROW.format("CACHE", "WITH HASHING ALONE", "WITH RCPD'S ROUTES"))
        for cache in _CACHES:
            print(_ROW.format(cache, _bar(hashed[cache]), _bar(routed[cache])))


def _loads(views: dict[str, int], routes: dict[str, list[str]]) -> dict[str, float]:
    """As shares of a cache's capacity."""
    loads = dict.fromkeys(_CACHES, 0.0)
    for video, own in views.items():
        entries = routes.get(video) or [_CACHES[zlib.crc32(video.encode()) % len(_CACHES)]]
        for cache in entries:
            loads[cache] += own / len(entries) / _CAPACITY
    return loads


def _bar(load: float) -> str:
    return f"{load:4.0%} {'#' * round(load * _BAR_OF_A_FULL_CACHE)}".rstrip()
