"""python -m benchmarks.capacity [--only EXPERIMENT ...]"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.capacity import backlog, churn, latency, many_sites, many_videos
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

EXPERIMENTS = {
    "many-videos": many_videos,
    "many-sites": many_sites,
    "latency": latency,
    "churn": churn,
    "backlog": backlog,
}

parser = argparse.ArgumentParser(description="Memory, latency and takeover of one worker. Needs Linux.")
parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS)
for name in parser.parse_args().only:
    with tempfile.TemporaryDirectory(prefix="rcpd-") as folder, Broker(free_port(), Path(folder, "kafka")) as broker:
        print(f"\n{EXPERIMENTS[name].__doc__}")
        EXPERIMENTS[name].run(broker, Path(folder))
