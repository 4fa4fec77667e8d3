"""The method of Skaperas, Mamatas and Chorti, "Real-Time Video Content Popularity Detection Based on Mean Change
Point Analysis" (2019). See docs/paper.md.
"""

from rcpd.paper.critical_values import critical_value
from rcpd.paper.preset import Paper
from rcpd.paper.segmentation import CusumTest, Shift, cusum_test, segment
from rcpd.paper.trend import macd_trend

__all__ = ["CusumTest", "Paper", "Shift", "critical_value", "cusum_test", "macd_trend", "segment"]
