"""Simulates the critical values that rcpd ships, and rewrites their module."""

from pathlib import Path

from rcpd.paper import critical_table
from rcpd.paper.critical_values import DIGITS
from rcpd.paper.monte_carlo import Statistic, simulate_quantile

ALPHAS = (0.1, 0.05, 0.025, 0.01, 0.005, 0.001)
GAMMAS: dict[Statistic, tuple[float, ...]] = {
    "offline": (0.0,),
    "standard": (0.0, 0.25, 0.45),
    "ratio": (0.0, 0.25, 0.45),
}
DIMENSIONS = (1, 2, 3, 4)  # views, shares, likes and comments


def main() -> None:
    lines = [
        '"""The usual critical values. Written by `python benchmarks/paper_study/critical_table.py`: do not edit."""',
        "",
        f"ALPHAS = {ALPHAS}",
        "",
        "# (statistic, gamma, dimensions): one value for each alpha",
        "TABLE: dict[tuple[str, float, int], tuple[float, ...]] = {",
    ]
    for statistic, gammas in GAMMAS.items():
        for gamma in gammas:
            for dimensions in DIMENSIONS:
                row = tuple(round(simulate_quantile(statistic, alpha, gamma, dimensions), DIGITS) for alpha in ALPHAS)
                lines.append(f'    ("{statistic}", {gamma}, {dimensions}): {row},')
    Path(critical_table.__file__).write_text("\n".join([*lines, "}", ""]))


if __name__ == "__main__":
    main()
