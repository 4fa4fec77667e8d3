"""python -m benchmarks.fuzz [--seed N] [--rounds N]: random input for the readers, with bounds checks on."""

import argparse
import os
import random

os.environ["NUMBA_BOUNDSCHECK"] = "1"  # before numba is imported

import numpy as np

from benchmarks.fuzz import batches, decoders, patterns
from benchmarks.fuzz.messages import CASES, PATTERNS
from rcpd_streams.input.messages.spans import Spans

MESSAGES, SWOLLEN, OTHERS = 200, 3, 200  # in a round: of each kind of message, and of patterns and of batches


def require_bounds_checks():
    try:
        Spans(Spans.of([b"a"]).data, np.array([0]), np.array([2])).joined()
    except IndexError:
        return
    raise SystemExit("the compiled loops have no bounds checks")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--rounds", type=int, default=20)
arguments = parser.parse_args()
require_bounds_checks()
rng, cases, costs = random.Random(arguments.seed), list(CASES.values()), []
for _ in range(arguments.rounds):
    for _ in range(OTHERS):
        patterns.compare(rng)
        batches.compare(rng)
    for case in cases:
        choices = [None, *PATTERNS, *decoders.COSTLY_PATTERNS]
        decoders.compare(rng, case, rng.choice(choices), MESSAGES)
        costs += [decoders.watch_cost(rng, case, rng.choice(choices)) for _ in range(SWOLLEN)]
seconds, memory = np.max(costs, axis=0)
rounds = arguments.rounds
print(f"no fault in {rounds * len(cases) * MESSAGES:,} messages, {rounds * OTHERS:,} patterns and as many batches")
print(
    f"the costliest of {len(costs):,} large messages took {seconds * 1e6:.1f} µs and {memory:.0f} bytes for each byte"
)
