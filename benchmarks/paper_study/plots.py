"""Pictures of the real-data study."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from paper_study.experiments import STATISTICS
from paper_study.survey import WINDOWS, Survey

from rcpd import Detector, Paper

_EXAMPLES = 4


def plot_summary(survey: Survey, path: Path) -> None:
    """The paper's Figures 1 to 4, the autocorrelation, and the sizes of changes."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    figure.suptitle(f"{survey.name}: {len(survey.series)} series")
    counts, times, gaps, correlation, warping, sizes = figure.subplots(2, 3).flat

    numbers = np.bincount([len(shifts) for shifts in survey.shifts])
    counts.bar(range(len(numbers)), numbers)
    counts.set(xlabel="off-line changes in a series", ylabel="series")
    directions = ["up", "down"]
    indexes = [[one.index for shifts in survey.shifts for one in shifts if one.direction == way] for way in directions]
    times.hist(indexes, label=directions, color=["tab:green", "tab:red"])
    times.set(xlabel="interval of the change", ylabel="off-line changes")
    gaps.ecdf(survey.gaps)
    gaps.set(xlabel="intervals between off-line changes", ylabel="cumulative share", xscale="log")
    for segmented, label in ((False, "whole series"), (True, "after segmenting")):
        correlation.plot(np.median(survey.autocorrelations(segmented=segmented), axis=0), label=label)
    correlation.set(xlabel="lag", ylabel="median autocorrelation")
    for statistic in STATISTICS:
        warping.plot(WINDOWS, [survey.warping(statistic, window) for window in WINDOWS], "o-", label=statistic)
        sizes.ecdf(survey.sizes(statistic), label=statistic)
    warping.set(xlabel="window", ylabel="mean DTW distance, on-line from off-line")
    sizes.set(xlabel="size of an on-line change, %", ylabel="cumulative share", xscale="log")
    for axes in (times, correlation, warping, sizes):
        axes.legend()
    figure.savefig(path, dpi=80)


def plot_examples(survey: Survey, path: Path) -> None:
    """The paper's Figure 5: both CUSUMs on the first few series."""
    examples = survey.series[:_EXAMPLES]
    figure = Figure(figsize=(13, 2.2 * len(examples)), layout="constrained")
    figure.suptitle(f"{survey.name}: alarms up (solid) and down (dashed)")
    grid = figure.subplots(len(examples), len(STATISTICS), squeeze=False, sharey="row")
    for values, row in zip(examples, grid, strict=True):
        for statistic, axes in zip(STATISTICS, row, strict=True):
            axes.plot(values, color="0.35", linewidth=0.6)
            axes.set(yscale="symlog", ylabel="views", title=f"{statistic} CUSUM")
            detector = Detector(Paper(statistic=statistic, training_length=200))
            for change in filter(None, map(detector.update, values)):
                color, style = ("tab:green", "-") if change.direction == "up" else ("tab:red", "--")
                axes.axvline(change.detected_index, color=color, linestyle=style, linewidth=1)
    figure.savefig(path, dpi=80)
