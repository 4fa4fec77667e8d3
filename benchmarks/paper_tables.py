"""Reproduces the paper's Tables I to IV. Each cell is ours, with the paper's in brackets."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from paper_study import published
from paper_study.experiments import STATISTICS, Arma, alarm_directions, print_table

from rcpd import Paper
from rcpd.paper import macd_trend, segment

FAR = 0.1


@dataclass
class Comparison:
    """One table's rows, and how far its rates are from the paper's."""

    rows: list[list[object]] = field(default_factory=list)
    differences: list[float] = field(default_factory=list)

    def rates(self, ours: Sequence[float], theirs: Sequence[float]) -> list[str]:
        cells = []
        for our, their in zip(ours, theirs, strict=True):
            self.differences.append(abs(our - their))
            cells.append(f"{our:.2f} ({their:g}){' !' if abs(our - their) > FAR else ''}")
        return cells

    def show(self, title: str, header: Sequence[str]) -> None:
        print_table(title, header, self.rows)
        mean, far = np.mean(self.differences), sum(difference > FAR for difference in self.differences)
        print(f"\nMean difference {mean:.3f}.", end=" ")
        print(f"{far} of {len(self.differences)} rates are off by more than {FAR} (!).")


def segmentation_table(noise: Arma, count: int, random: np.random.Generator) -> None:
    """A true alarm is a series with exactly the right number of changes, and a false one a series with more.

    The last columns give the true alarm rates where changes go up and down in turn, and where all go one way.
    """
    table = Comparison()
    for (changes, size), theirs in published.TABLE_I.items():
        values, _, signs = noise.series(count, changes, size, random)
        turns = signs[:, 1:] != signs[:, :-1]
        ours, in_turn, one_way = [], [], []
        for method in ("standard", "modified"):
            found = np.array([len(segment(series, method=method)) for series in values])
            ours += [np.mean(found == changes), np.mean(found > changes)]
            in_turn.append(f"{np.mean(found[turns.all(axis=1)] == changes):.2f}")
            one_way.append(f"{np.mean(found[~turns.any(axis=1)] == changes):.2f}")
        table.rows.append([changes, size, *table.rates(ours, theirs), " ".join(in_turn), " ".join(one_way)])
    header = ["changes", "size", "standard: true", "false", "modified: true", "false", "true, in turn", "one way"]
    table.show("Table I: binary segmentation", header)


def direction_table(preset: Paper, noise: Arma, count: int, random: np.random.Generator) -> None:
    """Judges the first alarm after each change, and the off-line change point nearest to it."""
    table, offline = Comparison(), Comparison()
    for (changes, size), theirs in published.TABLE_II.items():
        values, starts, signs = noise.series(count, changes, size, random)
        ours = []
        for trend in ("sign", "macd"):
            stretches = np.split(alarm_directions(replace(preset, trend=trend), values), starts, axis=1)[1:]
            first = np.column_stack([part[np.arange(count), np.argmax(part != 0, axis=1)] for part in stretches])
            ours.append(np.mean((first == signs)[first != 0]))
        table.rows.append([changes, size, *table.rates(ours, theirs)])

        right = []
        for series, truth in zip(values, signs, strict=True):
            if shifts := segment(series):
                indicator = macd_trend(series)
                for start, sign in zip(starts, truth, strict=True):
                    nearest = shifts[np.argmin([abs(shift.index - start) for shift in shifts])]
                    right.append([(nearest.direction == "up") == (sign > 0), indicator[nearest.index] * sign > 0])
        offline.rows.append([changes, size, *offline.rates(np.mean(right, axis=0), theirs)])
    table.show("Table II: direction at on-line alarms", ["changes", "size", "sign", "MACD"])
    offline.show("Table II: direction at off-line change points", ["changes", "size", "sign", "MACD"])


def detection_table(
    title: str,
    cells: Mapping[tuple[float, int], Any],
    changes: int,
    preset: Paper,
    noise: Arma,
    count: int,
    random: np.random.Generator,
) -> None:
    table = Comparison()
    for (size, window), both in cells.items():
        values, _, _ = noise.series(count, changes, size, random)
        row: list[object] = [size, window]
        for statistic, theirs in zip(STATISTICS, both, strict=True):
            fired = alarm_directions(replace(preset, window=window, statistic=statistic), values) != 0
            found = fired.sum(axis=1)
            ours = [np.mean(found < changes), np.mean(found == changes), np.mean(found > changes)]
            times = np.nonzero(fired[found == changes])[1].reshape(-1, changes) + 1  # the paper counts from 1
            medians = " ".join(f"{time:.0f}" for time in np.median(times, axis=0)) if ours[1] >= 0.5 else "-"
            their_medians = " ".join(str(time) for time in theirs[3:] if time) or "-"
            row += [*table.rates(ours, theirs[:3]), f"{medians} ({their_medians})"]
        table.rows.append(row)
    columns = [str(changes), f"> {changes}", "median time"]
    table.show(title, ["size", "window", f"standard: < {changes}", *columns, f"ratio: < {changes}", *columns])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--series", type=int, default=1000, help="series in each cell")
    parser.add_argument("--seed", type=int, default=1, help="of the generated series")
    parser.add_argument("--arma", type=float, nargs=2, default=(Arma.autoregressive, Arma.moving_average), help="noise")
    parser.add_argument("--shortest-training", type=int, default=Paper.shortest_training, help="2 is the literal text")
    options = parser.parse_args()
    preset = Paper(shortest_training=options.shortest_training)
    setup = Arma(*options.arma), options.series, np.random.default_rng(options.seed)
    segmentation_table(*setup)
    direction_table(preset, *setup)
    detection_table("Table III: alarms for one change, at 300", published.TABLE_III, 1, preset, *setup)
    detection_table("Table IV: alarms for two changes, at 200 and 400", published.TABLE_IV, 2, preset, *setup)


if __name__ == "__main__":
    main()
