"""python -m benchmarks.faults [--seeds 1 2 3 4] [--faults 50] [--repartition] [--break-checkpoint]"""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.faults.run import BROKER_PROPERTIES, FaultRun
from benchmarks.harness.brokers import ThreeBrokers
from rcpd_streams.common.terminal import note

parser = argparse.ArgumentParser(description="Streams views through workers under faults, and checks their output.")
parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
parser.add_argument("--faults", type=int, default=50, help="for each seed")
parser.add_argument("--preset", default="adaptive")
parser.add_argument("--repartition", action="store_true", help="spread each video over all partitions")
parser.add_argument("--break-checkpoint", action="store_true", help="commit results ahead of the state, to see it fail")
arguments = parser.parse_args()
# With no partition ever taken for idle, the wall clock has no say in the results.
options = ["--preset", arguments.preset, *["--repartition", "--idle-after", "1d"] * arguments.repartition]

for seed in arguments.seeds:
    folder = Path(tempfile.mkdtemp(prefix="rcpd-faults-"))
    print(f"seed {seed}: the workers' logs are in {folder}, and stay there if the run fails", file=sys.stderr)
    with ThreeBrokers(folder, BROKER_PROPERTIES) as brokers:
        run = FaultRun(brokers, folder, seed, arguments.break_checkpoint, options)
        outcome = run.run(run.choose_faults(arguments.faults), lambda name: note(f"  {time.strftime('%X')} {name}"))
    print(f"seed {seed}, {arguments.faults} faults:", *(f"{name}={value}" for name, value in outcome._asdict().items()))
    if outcome.missing or outcome.extra:
        sys.exit("the output differs from that of the run with no faults")
    if outcome.wrong_scaler_numbers:
        sys.exit("a scaler ended on a wrong number")
    if outcome.inexact_recoveries:
        sys.exit("a recovery did not give back the very state")
    shutil.rmtree(folder)
print("no difference, no hang, and no process that died by itself")
