"""Repeats the paper's real-data study on daily view counts, and prints ours beside the paper's."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import SupportsFloat

import numpy as np
from paper_study.experiments import STATISTICS, print_table
from paper_study.measures import dependence_length, hurst_exponent
from paper_study.plots import plot_examples, plot_summary
from paper_study.survey import SPANS, WINDOWS, Survey

from rcpd.paper import cusum_test

DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def joined(figures: Iterable[SupportsFloat], digits: int = 2) -> str:
    return " ".join(f"{float(figure):.{digits}f}" for figure in figures)


def findings(survey: Survey) -> Iterator[tuple[str, str, str]]:
    """Each measure's name, the paper's figure, and ours."""
    series = survey.series
    yield "series", "882", str(len(series))
    yield "series with a mean above 10", "-", str(sum(values.mean() > 10 for values in series))
    yield "median length", "1000", f"{np.median([len(values) for values in series]):.0f}"
    for name, theirs, paths in (("views", "0.95 0.95", series), ("running totals", "-", list(map(np.cumsum, series)))):
        shares = [np.mean([hurst_exponent(path, wavelet=kind) <= 0.5 for path in paths]) for kind in (False, True)]
        yield f"Hurst exponent of {name} at most 0.5: time, wavelet", theirs, joined(shares)
    yield "series with a change", "0.70", joined([np.mean([cusum_test(values).changed for values in series])])
    yield "changes in a series, median", "-", f"{np.median([len(shifts) for shifts in survey.shifts]):.0f}"
    upward = np.mean([shift.direction == "up" for shifts in survey.shifts for shift in shifts])
    yield "changes that go up", "0.67", joined([upward])
    yield "time between changes: percentiles 5, 10, 50", "50 70 -", joined(np.percentile(survey.gaps, [5, 10, 50]), 0)

    for segmented, name, theirs in ((False, "whole", "-"), (True, "segmented", "0.93 0.57 0.23 0.05 0.04")):
        pairs = zip(survey.autocorrelations(segmented=segmented), map(len, series), strict=True)
        lengths = np.array([dependence_length(*pair) for pair in pairs])
        shares = [np.mean(lengths >= lag) for lag in (1, 5, 15, 30, 50)]
        yield f"autocorrelated for 1, 5, 15, 30, 50 lags: {name}", theirs, joined(shares)

    for least_mean, theirs in ((0, "0.69 0.91 0.95 0.97 0.98"), (10, "0.90 0.99 0.99 0.99 0.99")):
        right = [survey.direction_success(span, least_mean) for span in SPANS]
        yield f"Table V, MACD right for h = 0, 3, 5, 7, 10: mean above {least_mean}", theirs, joined(right)

    for per_change, name, theirs in ((False, "DTW distance", "52 73"), (True, "DTW distance for each change", "-")):
        means = [
            np.mean([survey.warping(statistic, window, per_change=per_change) for window in WINDOWS])
            for statistic in STATISTICS
        ]
        yield f"{name}: standard, ratio", theirs, joined(means, 0)
    for statistic, theirs in zip(STATISTICS, ("9 13 21 42", "10 15 28 67"), strict=True):
        sizes = np.percentile(survey.sizes(statistic), [10, 15, 25, 50])
        yield f"Table VI, size in % at percentiles 10, 15, 25, 50: {statistic}", theirs, joined(sizes, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=DEFAULT_DATA, help="a folder of *_daily.csv.gz files")
    parser.add_argument("--plots", type=Path, default=Path("dist/paper"), help="where pictures go (%(default)s)")
    options = parser.parse_args()
    surveys = [Survey.of(path) for path in sorted(options.data.glob("*_daily.csv.gz"))]
    if not surveys:
        parser.error(f"{options.data} has no *_daily.csv.gz file with the columns video_id, timestamp and views")

    rows = [[*row[0][:2], *(ours for _, _, ours in row)] for row in zip(*map(findings, surveys), strict=True)]
    print_table("Real view counts", ["measure", "paper", *(survey.name for survey in surveys)], rows)
    options.plots.mkdir(parents=True, exist_ok=True)
    for survey in surveys:
        plot_summary(survey, options.plots / f"paper-{survey.name}-summary.png")
        plot_examples(survey, options.plots / f"paper-{survey.name}-examples.png")
    print(f"\nThe pictures are in {options.plots}.")


if __name__ == "__main__":
    main()
