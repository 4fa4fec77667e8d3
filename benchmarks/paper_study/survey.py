"""Runs the paper's real-data study on one file."""

import csv
import gzip
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from paper_study.experiments import STATISTICS, alarm_directions
from paper_study.measures import Series, autocorrelation, warping_distance

from rcpd import Paper
from rcpd.paper import Shift, macd_trend, segment

SPANS = (0, 3, 5, 7, 10)
WINDOWS = (40, 50, 75, 100, 125, 150)
LAGS = 60


@dataclass(frozen=True)
class Survey:
    """Series with their off-line changes, and their on-line alarms for each statistic and window."""

    name: str
    series: list[Series]
    shifts: list[list[Shift]]
    alarms: dict[tuple[str, int], list[list[int]]]

    @classmethod
    def of(cls, path: Path) -> "Survey":
        """The file is video_id,timestamp,views in time order, with a row for every interval."""
        views = defaultdict(list)
        with gzip.open(path, "rt") as file:
            for row in csv.DictReader(file):
                views[row["video_id"]].append(float(row["views"]))
        series = [np.array(values) for values in views.values() if min(values) < max(values)]
        longest = max(map(len, series))
        padded = np.array([np.pad(values, (0, longest - len(values))) for values in series])
        alarms: dict[tuple[str, int], list[list[int]]] = {}
        for statistic in STATISTICS:
            for window in WINDOWS:
                fired = alarm_directions(Paper(statistic=statistic, window=window), padded)
                alarms[statistic, window] = [
                    np.flatnonzero(row[: len(values)]).tolist() for row, values in zip(fired, series, strict=True)
                ]
        return cls(path.name.partition("_")[0], series, [segment(values) for values in series], alarms)

    @property
    def splits(self) -> list[list[int]]:
        return [[shift.index for shift in shifts] for shifts in self.shifts]

    @property
    def gaps(self) -> list[int]:
        return [later - earlier for splits in self.splits for earlier, later in pairwise(splits)]

    def autocorrelations(self, *, segmented: bool) -> list[Series]:
        pairs = zip(self.series, self.splits, strict=True)
        return [autocorrelation(values, splits if segmented else [], LAGS) for values, splits in pairs]

    def direction_success(self, span: int, least_mean: float) -> float:
        """How often the MACD at an off-line change agrees with the means on its two sides."""
        agreed = []
        for values, shifts in zip(self.series, self.shifts, strict=True):
            if values.mean() > least_mean:
                trend = macd_trend(values, span=span)
                agreed += [(trend[shift.index] > 0) == (shift.direction == "up") for shift in shifts]
        return float(np.mean(agreed))

    def warping(self, statistic: str, window: int, *, per_change: bool = False) -> float:
        """The mean DTW distance of on-line from off-line change points, over the series that have both."""
        distances = [
            warping_distance(alarms, splits) / (max(len(alarms), len(splits)) if per_change else 1)
            for alarms, splits in zip(self.alarms[statistic, window], self.splits, strict=True)
            if alarms and splits
        ]
        return float(np.mean(distances))

    def sizes(self, statistic: str) -> list[float]:
        """The change in percent between the means on the two sides of each alarm, at the usual window."""
        sizes = []
        for values, alarms in zip(self.series, self.alarms[statistic, Paper.window], strict=True):
            means = [stretch.mean() for stretch in np.split(values, alarms)]
            sizes += [100 * abs(after / before - 1) for before, after in pairwise(means) if before]
        return sizes
