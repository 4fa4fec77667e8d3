"""How rcpd spells a time."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache


@lru_cache(4096)  # many messages have the same times
def format_time(time_ms: int) -> str:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=time_ms)
    return moment.isoformat(timespec="milliseconds" if time_ms % 1000 else "seconds").removesuffix("+00:00") + "Z"
