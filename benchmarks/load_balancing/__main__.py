"""Runs an experiment, and prints its table for docs/experiment.md. It needs HAProxy, and nginx with its echo module."""

import argparse
import os
import shutil
import tempfile
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from benchmarks.harness.pipeline import REPOSITORY
from rcpd_streams.common.terminal import note

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("experiment", choices=["pool", "paper"])
parser.add_argument("--data", type=Path, default=REPOSITORY.parent / "shared" / "data", help="the real counts")
parser.add_argument("--out", type=Path, default=Path("rcpd-data/load-balancing"), help="for raw results and logs")
parser.add_argument("--smoke", action="store_true", help="a short generated trace, to check the set-up")
options = parser.parse_args()
os.environ["PATH"] += os.pathsep + "/usr/sbin"  # Debian's place for both servers
os.environ["TZ"] = "UTC"  # HAProxy logs local times with no zone
if missing := [name for name in ("nginx", "haproxy") if not shutil.which(name)]:
    parser.error(f"not on the PATH: {', '.join(missing)}")
traces, run = (import_module(f"{__package__}.{options.experiment}.{name}") for name in ("traces", "run"))
if options.smoke:
    trace = traces.smoke_trace()
elif options.data.is_dir():
    trace = traces.real_trace(options.data)
else:
    note(f"There is no {options.data}, so a generated trace stands in for the real counts.")
    trace = traces.generated_trace()
(out := options.out / options.experiment).mkdir(parents=True, exist_ok=True)
with ExitStack() as cleanup:
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rcpd-")))
    cleanup.callback(lambda: [shutil.copy(log, out) for log in folder.glob("*.log")])
    print(run.play(trace, folder, out, cleanup))
