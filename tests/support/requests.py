"""Single requests, as a log has them."""

import numpy as np

from benchmarks.harness.traffic import START_MS
from rcpd.tracking.views import CodedIds, Views


def requests(phases, seconds, seed=0):
    """Each phase is its first second, and the requests a second by video, or by video and site. Each has a megabyte."""
    rng, parts = np.random.default_rng(seed), []
    for (start, rates), stop in zip(phases, [*(start for start, _ in phases[1:]), seconds], strict=True):
        rates = np.reshape(rates, (len(rates), -1))
        cells = np.arange(rates.size).repeat(rng.poisson(rates.ravel() * (stop - start)))
        parts.append([rng.uniform(start, stop, len(cells)), *np.divmod(cells, rates.shape[1])])
    times, videos, sites = (columns := np.concatenate(parts, axis=1))[:, columns[0].argsort()]
    return Views(
        CodedIds([f"v{number}" for number in range(rates.shape[0])], videos.astype(int)),
        START_MS + (times * 1000).astype(np.int64),
        np.ones((len(times), 1)),
        sites=CodedIds([f"s{number}" for number in range(rates.shape[1])], sites.astype(int)),
        sizes=np.full(len(times), 1e6),
    )
