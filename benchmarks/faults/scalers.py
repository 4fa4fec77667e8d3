"""Two scalers that run through the faults, and whether their last numbers are right."""

import json
import math
import subprocess

from benchmarks.harness.pipeline import RCPD
from rcpd_streams.local.ports import free_port

CAPACITY, MOST = 120, 10  # views an interval, and caches
HEADROOMS = {"level": 1.8, "demand": 1}


class Scaler:
    def __init__(self, pipeline, rule):
        self.pipeline, self.rule, self.process = pipeline, rule, None
        self.out, self.log = (pipeline.folder / f"scale-{rule}.{kind}" for kind in ("out", "log"))

    def start(self, address):
        words = f"scale --rule={self.rule} --capacity={CAPACITY / 60} --headroom={HEADROOMS[self.rule]} --hold-down=0"
        words += f" --timeout=1s --broker={address}"
        words += f" --topic={self.pipeline.output} --group={self.pipeline.app_id}-{self.rule} --web-port={free_port()}"
        self.starts = self.started() + 1
        with self.out.open("a") as out, self.log.open("a") as log:
            self.process = subprocess.Popen([*RCPD, *words.split()], stdout=out, stderr=log)

    def started(self):
        return self.log.read_text().count("which knows") if self.log.exists() else 0

    def is_running(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"a scaler died by itself:\n{self.log.read_text()[-2000:]}")
        return self.started() == self.starts

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def wrong_videos(self, changes, demand):
        self.is_running()
        lines = map(json.loads, self.out.read_text().rpartition("\n")[0].splitlines())
        asked = {line["video_id"]: line["caches"] for line in lines}
        right = _by_level(changes) if self.rule == "level" else _by_demand(demand)
        return [video for video in right.keys() | asked.keys() if asked.get(video, 1) not in right.get(video, [1])]


def _limited(caches):
    return min(max(math.ceil(round(caches, 9)), 1), MOST)


def _by_level(changes):
    return {
        change["video_id"]: [_limited(change["mean_after"] * HEADROOMS["level"] / CAPACITY)]
        for change in changes
        if "site" not in change
    }


def _by_demand(demand):
    """Within its tolerance the rule keeps what it has, so a video's number can be one of two."""
    right = {}
    for key, value, _ in demand:
        message = json.loads(value or '{"plan": 0, "ahead": []}')
        needs = [step["plan"] / CAPACITY for step in (message, *message["ahead"])]
        right[key.decode()] = range(_limited((min(needs) - 0.23) / 1.07), _limited(1.024 * max(needs) - 0.23) + 1)
    return right
