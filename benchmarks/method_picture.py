"""Draw the picture in docs/method.md from generated counts: python benchmarks/method_picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rcpd import Adaptive, Detector, Paper
from rcpd.preset import Preset

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "method-presets.png"
INTERVAL_SECONDS, DAY = 300, 288


def traffic() -> NDArray[np.int64]:
    """Ten days of a daily cycle, with a spike, a rise that fades, and a blackout."""
    rng = np.random.default_rng(0)
    days = np.arange(10 * DAY) / DAY
    rate = 200 * np.exp(0.6 * np.sin(2 * np.pi * days))
    rate[int(3.6 * DAY)] *= 15
    rate *= np.where(days < 5, 1, np.interp(days, [6, 7.5], [6, 1]))
    rate[days >= 9.3] = 0
    return rng.poisson(rate * rng.gamma(60, 1 / 60, len(rate)))


def draw(axes: Axes, preset: Preset, counts: NDArray[np.int64]) -> None:
    detector = Detector(preset, INTERVAL_SECONDS)
    changes = [change for count in counts if (change := detector.update(count))]
    axes.plot(np.arange(len(counts)) / DAY, counts, color="0.6", linewidth=0.5)
    for direction, marker, colour in (("up", "^", "tab:blue"), ("down", "v", "tab:orange")):
        marks = [change for change in changes if change.direction == direction]
        days, levels = [mark.detected_index / DAY for mark in marks], [mark.mean_after for mark in marks]
        axes.plot(days, levels, marker, color=colour, markersize=8, clip_on=False, label=f"{direction}, at mean_after")
    axes.set_yscale("symlog", linthresh=100, linscale=0.5)
    axes.set(title=f"--preset {preset.name}: {len(changes)} alarms", ylabel="views in 5 minutes", ylim=(0, 5000))


def main() -> None:
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    counts = traffic()
    draw(top, Adaptive(), counts)
    draw(bottom, Paper(), counts)
    top.legend(loc="upper right")
    bottom.set_xlabel("days")
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
