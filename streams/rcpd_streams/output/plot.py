"""Draws series with their levels and their changes."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter
from numpy.typing import ArrayLike, NDArray

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural, printable
from rcpd_streams.input.files.table import Series, ViewTable
from rcpd_streams.input.times import parse_time
from rcpd_streams.output.records import Record

MOST_PANELS = 12
_MOST_POINTS = 4000
_LONGEST_TITLE = 60
COUNT_COLOUR, _LEVEL_COLOUR = "#9aa7b4", "#1b2a41"
_MARKS = {"up": ("^", "#0072b2"), "down": ("v", "#d55e00")}  # told apart by shape too
_Panel = tuple[str, str]  # a video and a site


def save_plot(path: Path, table: ViewTable, interval_ms: int, videos: Sequence[str], changes: Sequence[Record]) -> None:
    """A panel for each video, and one for each site at which it has a change. A table of one site has no others."""
    figure = draw(table, interval_ms, videos, changes)
    figure.savefig(path, dpi=110)
    drawn, wanted = len(figure.axes), len(_by_panel(table, videos, changes))
    noun = "video" if wanted == len(videos) else "panel"
    if wanted > MOST_PANELS:
        note(f"Drew {drawn} of {plural(wanted, noun)} in {path}, largest changes first; --video picks others.")
    else:
        note(f"Drew {plural(drawn, noun)} in {path}.")


def _by_panel(table: ViewTable, videos: Sequence[str], changes: Sequence[Record]) -> dict[_Panel, list[Record]]:
    panels: dict[_Panel, list[Record]] = {(video, table.site): [] for video in videos}
    for change in changes:
        panels.setdefault((change["video_id"], change.get("site", table.site)), []).append(change)
    return panels


def draw(table: ViewTable, interval_ms: int, videos: Sequence[str], changes: Sequence[Record]) -> Figure:
    by_panel = _by_panel(table, videos, changes)
    if len(by_panel) > MOST_PANELS:
        totals = table.total_views()

        def rank(panel: _Panel) -> tuple[float, float]:
            sizes = (abs(change["mean_after"] - change["mean_before"]) for change in by_panel[panel])
            return -max(sizes, default=0), -totals.get(panel[0], 0)

        shown = sorted(by_panel, key=rank)[:MOST_PANELS]
    else:
        shown = sorted(by_panel, key=lambda panel: (videos.index(panel[0]), panel[1]))
    tables = {site: table if site == table.site else table.at_site(site) for site in {site for _, site in shown}}
    panels = [series for video, site in shown for series in tables[site].series([video], interval_ms)]
    if not panels:
        raise UserError("there is nothing to plot: every count is 0")
    columns = 1 if len(panels) <= 6 else 2
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(13, 1.6 + 2.1 * rows), layout="constrained")
    for place, series in enumerate(panels, 1):
        _draw_series(figure.add_subplot(rows, columns, place), series, by_panel[series.video_id, series.site])
    legend = [
        Line2D([], [], color=COUNT_COLOUR, label="views"),
        Line2D([], [], color=_LEVEL_COLOUR, label="mean between changes"),
        *(Line2D([], [], ls="", marker=shape, color=colour, label=name) for name, (shape, colour) in _MARKS.items()),
    ]
    figure.legend(handles=legend, loc="outside upper center", ncols=len(legend), frameon=False)
    figure.supylabel("views per interval", fontsize="medium")
    figure.supxlabel("time (UTC)", fontsize="medium")
    return figure


def _draw_series(axes: Axes, series: Series, changes: list[Record]) -> None:
    views = series.counts[:, 0]

    def moments(indexes: ArrayLike) -> NDArray[np.datetime64]:
        return ((series.first_interval + np.asarray(indexes, np.int64)) * series.interval_ms).astype("datetime64[ms]")

    def index_of(time: str) -> int:
        return min(max(parse_time(time) // series.interval_ms - series.first_interval, 0), len(views))

    shown = extremes(views)
    axes.plot(moments(shown), views[shown], color=COUNT_COLOUR, linewidth=0.8)
    edges = sorted({0, len(views), *(index_of(change["changed_at"]) for change in changes)})
    levels = [float(views[start:stop].mean()) for start, stop in pairwise(edges)]
    axes.step(moments(edges), [*levels, levels[-1]], where="post", color=_LEVEL_COLOUR, linewidth=1.4, label="level")
    for direction, (shape, colour) in _MARKS.items():
        own = [change for change in changes if change["direction"] == direction]
        when = moments([index_of(change.get("detected_at", change["changed_at"])) for change in own])
        heights = [change["mean_after"] for change in own]
        axes.plot(when, heights, shape, color=colour, markersize=8, markeredgecolor="white", label=direction)
    if views.max() > 20 * max(float(np.median(views)), 1):  # one burst would flatten all the rest
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(views[views > 0].min())), linscale=0.4)
        axes.set_ylim(max(0.7 * views.min(), 0), 2 * views.max())
    else:
        axes.set_ylim(bottom=-0.04 * views.max())
    finish_panel(axes, series.video_id, plural(len(changes), "change"), series.site)


def finish_panel(axes: Axes, video_id: str, remark: str, site: str = "") -> None:
    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    title = (
        f"{_title(video_id, _LONGEST_TITLE // 2)} at {_title(site, _LONGEST_TITLE // 2)}" if site else _title(video_id)
    )
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False)
    axes.set_title(remark, loc="right", fontsize="small", color="dimgrey")


def extremes(views: NDArray[np.float64]) -> NDArray[np.intp]:
    """The indexes to draw: of a long series, each stretch's lowest and highest, so that no spike is lost."""
    if len(views) <= _MOST_POINTS:
        return np.arange(len(views))
    edges = pairwise(np.linspace(0, len(views), _MOST_POINTS // 2 + 1).astype(int))
    return np.unique([start + pick(views[start:stop]) for start, stop in edges for pick in (np.argmin, np.argmax)])


def _title(name: str, longest: int = _LONGEST_TITLE) -> str:
    """Characters that the font lacks are spelled out, since a row of boxes would name no video."""
    glyphs = get_font(findfont(FontProperties())).get_charmap()
    title = "".join(letter if ord(letter) in glyphs else ascii(letter)[1:-1] for letter in printable(name))
    half = longest // 2
    return title if len(title) <= longest else f"{title[:half]}…{title[-half:]}"
