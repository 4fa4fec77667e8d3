"""The paper's on-line detector and its parameters."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

from rcpd.paper.checks import check_alpha, check_choice, check_gamma, check_lags, check_whole
from rcpd.paper.trend import USUAL_LAGS
from rcpd.preset import Preset


@dataclass(frozen=True, kw_only=True)
class Paper(Preset):
    """The paper's Algorithm 2: train on the samples since the last off-line change, then monitor them with a CUSUM.

    In the paper's letters, `training_length` is m_s, `window` is l, `pause` is d, `history` is u, `macd_lags` are p1
    to p3, and `macd_span` is h.

    >>> from rcpd.detector import Detector
    >>> detector = Detector(Paper(window=25))
    >>> changes = [change for count in [98, 103, 99] * 50 + [120] * 20 if (change := detector.update(count))]
    >>> [(change.direction, change.changed_index, change.mean_before, change.mean_after) for change in changes]
    [('up', 150, 100.0, 120.0)]
    """

    name: ClassVar[str] = "paper"
    dimensions: int = 1
    alpha: float = field(default=0.05, metadata={"help": "The significance level of every test."})
    gamma: float = field(
        default=0.25, metadata={"help": "From 0 to below 0.5. Higher finds changes early in a window sooner."}
    )
    training_length: int = field(default=100, metadata={"help": "Intervals collected before monitoring first starts."})
    shortest_training: int = field(
        default=20, metadata={"help": "Training ignores an off-line change that would leave it fewer intervals."}
    )
    window: int = field(default=50, metadata={"help": "Intervals monitored before training again."})
    pause: int = field(default=50, metadata={"help": "Intervals after an alarm in which no change is looked for."})
    history: int = field(default=500, metadata={"help": "The most intervals stored for each video and trained on."})
    statistic: Literal["standard", "ratio"] = field(default="standard", metadata={"help": "The on-line CUSUM."})
    trend: Literal["sign", "macd"] = field(
        default="sign", metadata={"help": "What gives the direction: the CUSUM's sign, or the MACD indicator."}
    )
    macd_lags: tuple[int, int, int] = field(
        default=USUAL_LAGS, metadata={"help": "The lags of the MACD's signal, fast and slow averages."}
    )
    macd_span: int = field(
        default=0, metadata={"help": "Further intervals over which the MACD is summed (h). Alarms wait for them."}
    )

    def __post_init__(self) -> None:
        check_whole("dimensions", self.dimensions, 1)
        check_alpha(self.alpha)
        check_gamma(self.gamma)
        check_whole("training_length", self.training_length, 2)
        check_whole("shortest_training", self.shortest_training, 2)
        check_whole("window", self.window, 1)
        check_whole("pause", self.pause, 0)
        check_whole("history", self.history, 2)
        check_choice("statistic", self.statistic, ("standard", "ratio"))
        check_choice("trend", self.trend, ("sign", "macd"))
        check_lags("macd_lags", self.macd_lags)
        check_whole("macd_span", self.macd_span, 0)
        if self.macd_span and self.trend != "macd":
            raise ValueError("macd_span has no effect unless trend is macd")
        if self.macd_span > self.pause:
            raise ValueError(f"macd_span must be at most the pause of {self.pause}, not {self.macd_span}")
        if self.history < (needed := max(self.training_length, self.window + self.macd_span + 1)):
            raise ValueError(
                f"history must be at least {needed}, to hold training_length and more than a window, not {self.history}"
            )
