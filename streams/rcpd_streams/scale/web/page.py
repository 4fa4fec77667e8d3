"""The page of a pool: each cache's planned load, and its videos. IDs and sites come from outside, and stay text."""

from collections import Counter, defaultdict
from html import escape
from importlib.resources import files
from urllib.parse import quote

from aiohttp import web

from rcpd_streams.common.terminal import plural, printable
from rcpd_streams.output.records import table_number
from rcpd_streams.output.units import bandwidth
from rcpd_streams.scale.web.view import PoolView

_VIDEOS_PER_CACHE = 8
_COLOURS = 6
_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="refresh" content="5"><title>rcpd pool</title><link rel="icon" href="data:,">
<link rel="stylesheet" href="page.css">"""


async def style(_: web.Request) -> web.Response:
    return web.Response(text=(files(__package__) / "page.css").read_text(), content_type="text/css")


def render(views: dict[str, PoolView] | None, site: str | None, is_active: bool) -> str:
    if views is None:
        body = "<p>The scaler has not yet read its topics to their end.</p>"
    elif (view := views.get(min(views, default="") if site is None else site)) is None:
        body = f"{_sites(views, None)}<p>{'No site has demand yet.' if site is None else 'That site has no pool.'}</p>"
    else:
        body = _sites(views, view) + _pool(view)
    return f"{_HEAD}<h1>rcpd <span>pool, {'active scaler' if is_active else 'standby'}</span></h1>{body}</html>"


def _text(text: str) -> str:
    return f"<bdi>{escape(printable(text))}</bdi>"


def _rate(per_second: float, in_bytes: bool) -> str:
    return bandwidth(per_second, 1) if in_bytes else f"{table_number(per_second)} views a second"


def _sites(views: dict[str, PoolView], shown: PoolView | None) -> str:
    links = (
        f'<a href="?site={quote(site, safe="")}"{" aria-current=page" * (view is shown)}>{_text(site or "network")}'
        f" {sum(view.state.loads.values()) / sum(view.state.capacities.values()):.0%}</a>"
        for site, view in views.items()
    )
    return f"<nav>{''.join(links)}</nav>" if any(views) else ""


def _pool(view: PoolView) -> str:
    state, on_cache = view.state, defaultdict(list)
    for rank, video in enumerate(sorted(view.routes, key=lambda video: -state.hottest.get(video, 0))):
        for name, weight in Counter(servers := view.routes[video]).items():
            on_cache[name].append((video, state.hottest.get(video, 0) * weight / len(servers), rank))
    capacity, load = sum(state.capacities.values()), sum(state.loads.values())
    summary = (
        f"{_rate(load, state.in_bytes)} planned, which is {load / capacity:.0%} of {plural(len(state.loads), 'cache')}."
        f" The wanted size is {plural(view.wanted, 'cache')}. Routes cover {plural(len(view.routes), 'video')}, and"
        f" hashing spreads the other {_rate(state.hashed, state.in_bytes)}, shown in grey."
    )
    hashed = state.hashed / capacity
    rows = "".join(
        _cache(name, own, state.loads[name], hashed, on_cache[name]) for name, own in state.capacities.items()
    )
    return f"<p>{summary}</p><main>{rows}</main>"


def _cache(name: str, capacity: float, load: float, hashed: float, videos: list[tuple[str, float, int]]) -> str:
    """The bar is in SVG, since the page's security policy allows no style attribute."""
    fullness = load / capacity
    bar = f'<rect class="routed" width="{fullness:.2%}" height="100%"/>'
    bar += f'<rect class="hashed" width="{hashed:.2%}" height="100%"/>'
    start, names = hashed, []
    for video, own, rank in sorted(videos, key=lambda each: -each[1])[:_VIDEOS_PER_CACHE]:
        colour, share = f"video{rank}" if rank < _COLOURS else "routed", own / capacity
        bar += f'<rect class="{colour}" x="{start:.2%}" width="{share:.2%}" height="100%"/>'
        names.append(f'<li class="{colour}">{_text(video)} {f"{share:.0%}" if own else ""}</li>')
        start += share
    if (more := len(videos) - _VIDEOS_PER_CACHE) > 0:
        names.append(f"<li>and {more:,} more</li>")
    return (
        f'<section><h2>{_text(name)}</h2><b class="{"over" * (fullness > 1)}">{fullness:.0%}</b>'
        f'<svg aria-hidden="true">{bar}</svg><ul>{"".join(names)}</ul></section>'
    )
