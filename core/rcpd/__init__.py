"""Real-time change-point detection for view counts.

`Detector` follows one series, and `DetectorBank` many. `Adaptive` and `Paper` are the methods that they can run.
"""

from rcpd.adaptive.preset import Adaptive
from rcpd.bank import DetectorBank
from rcpd.change_point import ChangePoint
from rcpd.detector import Detector
from rcpd.paper.preset import Paper

__all__ = ["Adaptive", "ChangePoint", "Detector", "DetectorBank", "Paper"]
