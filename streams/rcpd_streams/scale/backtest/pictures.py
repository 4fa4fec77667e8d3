"""Draws loads and caches over time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from rcpd_streams.output.plot import COUNT_COLOUR, extremes, finish_panel
from rcpd_streams.scale.backtest.routing import POLICIES, Played
from rcpd_streams.scale.backtest.score import HPA, RCPD, Run

_BLUE, _RED = "#0072b2", "#d55e00"
_STYLES = {HPA: {"color": _RED, "linewidth": 0.9}, RCPD: {"color": _BLUE, "linewidth": 2}}
_HIGHEST_SHOWN = 2.5  # times a cache's capacity


def save_caches(path: Path, runs: Sequence[Run]) -> None:
    """Each video's load and caches."""
    figure = Figure(figsize=(13, 1.2 + 2.1 * len(runs)), layout="constrained")
    for place, (series, load, _, caches) in enumerate(runs, 1):
        axes, shown = figure.add_subplot(len(runs), 1, place), extremes(load)
        starts = _moments(series.first_interval + shown, series.interval_ms)
        axes.fill_between(starts, load[shown], step="post", color=COUNT_COLOUR, alpha=0.6, lw=0, label="load")
        for name, style in _STYLES.items():
            times, numbers = caches[name]
            corners = _moments(series.first_interval + np.append(times, len(load)), series.interval_ms)
            axes.step(corners, np.append(numbers, numbers[-1]), where="post", label=name, **style)  # type: ignore[arg-type]
        axes.set_ylim(bottom=0)
        actions = ", ".join(f"{name} {len(caches[name].times) - 1:,}" for name in (RCPD, HPA))
        finish_panel(axes, series.video_id, f"actions: {actions}", series.site)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    _save(figure, path, "caches")


def save_pool(path: Path, played: Played) -> None:
    """Each cache's load, with a panel for each policy."""
    figure = Figure(figsize=(13, 8.5), layout="constrained")
    starts = _moments(played.intervals, played.interval_ms)
    highest = max((loads / played.capacities).max() for loads in played.loads.values())
    for place, policy in enumerate(POLICIES, 1):
        axes = figure.add_subplot(len(POLICIES), 1, place)
        for fullness in (played.loads[policy] / played.capacities).T:
            shown = extremes(fullness)
            axes.plot(starts[shown], fullness[shown], linewidth=0.9)
        top = 1.1 * min(max(highest, 1), _HIGHEST_SHOWN)
        axes.axhspan(1, top, color=_RED, alpha=0.1, lw=0)
        axes.set_ylim(0, top)
        over = played.overload(policy) / (played.demand or 1)
        finish_panel(axes, policy, f"{played.fetches[policy]:,} origin fetches, {over:.2%} over capacity", played.site)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _save(figure, path, "each cache's load, as a share of its capacity")


def _moments(intervals: NDArray[np.number], interval_ms: int) -> NDArray[np.datetime64]:
    return (intervals * interval_ms).astype(np.int64).astype("datetime64[ms]")


def _save(figure: Figure, path: Path, measure: str) -> None:
    figure.supylabel(measure, fontsize="medium")
    figure.supxlabel("time (UTC)", fontsize="medium")
    figure.savefig(path, dpi=110)
