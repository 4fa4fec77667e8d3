"""Rates and spans of time, as people read them."""

_SPANS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}
_PREFIXES = ("", "k", "M", "G", "T", "P")


def bandwidth(size: float, seconds: float) -> str:
    """So many bytes in so many seconds, in bits a second."""
    rate = float(f"{8 * size / seconds:.3g}")
    power = max((power for power in range(len(_PREFIXES)) if rate >= 1000**power), default=0)
    return f"{rate / 1000**power:g} {_PREFIXES[power]}bit/s"


def per(seconds: float) -> str:
    """The unit of a count in an interval of this length, such as /min or /5min."""
    unit = next((unit for unit, size in _SPANS.items() if not seconds % size), "s")
    return f"/{unit}" if seconds == _SPANS[unit] else f"/{seconds / _SPANS[unit]:g}{unit}"


def roughly(seconds: float) -> str:
    unit = next((unit for unit, size in _SPANS.items() if seconds >= 2 * size), "s")
    return f"{max(seconds, 0) / _SPANS[unit]:,.0f} {unit}"
