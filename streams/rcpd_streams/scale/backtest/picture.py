"""Draws each video's load and caches over time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rcpd_streams.output.plot import COUNT_COLOUR, extremes, finish_panel
from rcpd_streams.scale.backtest.score import HPA, RCPD, Run

MOST_PANELS = 6
_STYLES = {HPA: {"color": "#d55e00", "linewidth": 0.9}, RCPD: {"color": "#0072b2", "linewidth": 2}}


def save_picture(path: Path, runs: Sequence[Run]) -> None:
    figure = Figure(figsize=(13, 1.2 + 2.1 * len(runs)), layout="constrained")
    for place, (series, load, caches) in enumerate(runs, 1):
        axes = figure.add_subplot(len(runs), 1, place)
        starts = ((series.first_interval + np.arange(len(load))) * series.interval_ms).astype("datetime64[ms]")
        shown = extremes(load)
        axes.fill_between(starts[shown], load[shown], step="post", color=COUNT_COLOUR, alpha=0.6, lw=0, label="load")
        actions = {}
        for name, style in _STYLES.items():
            actions[name] = np.flatnonzero(np.diff(caches[name])) + 1
            corners = [0, *actions[name], len(load) - 1]
            axes.step(starts[corners], caches[name][corners], where="post", label=name, **style)  # type: ignore[arg-type]
        axes.set_ylim(bottom=0)
        finish_panel(axes, series.video_id, f"actions: {RCPD} {len(actions[RCPD]):,}, {HPA} {len(actions[HPA]):,}")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.supylabel("caches", fontsize="medium")
    figure.supxlabel("time (UTC)", fontsize="medium")
    figure.savefig(path, dpi=110)
