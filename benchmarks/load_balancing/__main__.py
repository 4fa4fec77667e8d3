"""Runs the experiment. It needs nginx, haproxy and h2load."""

import argparse
import json
import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.load_balancing import report, traces
from benchmarks.load_balancing.run import play
from benchmarks.load_balancing.servers import end, start_origin
from rcpd.presets import PRESETS
from rcpd_streams.common.terminal import note
from rcpd_streams.common.warm_up import CLOCK, DEMAND, warming_up
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, default=traces.DATA)
parser.add_argument("--out", type=Path, default=Path("rcpd-data/load-balancing"))
parser.add_argument("--smoke", action="store_true", help="one short generated trace")
options = parser.parse_args()
os.environ["PATH"] += os.pathsep + "/usr/sbin"  # Debian's place for both servers
if missing := [name for name in ("nginx", "haproxy", "h2load") if not shutil.which(name)]:
    parser.error(f"not on the PATH: {', '.join(missing)}")
if options.smoke:
    chosen = traces.smoke_traces()
else:
    chosen = traces.real_traces(options.data) if options.data.is_dir() else traces.generated_traces()
options.out.mkdir(parents=True, exist_ok=True)
with ExitStack() as cleanup:
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rcpd-")))
    origin, origin_port = start_origin(folder)
    cleanup.callback(end, origin)
    broker = Broker(free_port(), folder / "kafka")
    cleanup.callback(broker.kill)
    with warming_up(PRESETS["paper"]()), warming_up(PRESETS["adaptive"](), DEMAND, CLOCK):
        broker.start()
    for name, trace in chosen.items():
        note(f"Playing {name} for {len(trace.rates)} s.")
        result = play(name, trace, folder / name, origin_port, broker)
        (options.out / f"{name}.json").write_text(json.dumps(result))
        print(report.table(name, result), flush=True)
        report.plot(name, result, options.out / f"{name}.png")
