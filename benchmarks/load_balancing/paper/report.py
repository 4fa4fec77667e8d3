"""The table and the plot."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.load_balancing import tables
from benchmarks.load_balancing.paper.policies import NAMES

_STEP = 5  # seconds, for the plot's averages


def _figures(lane):
    caches, cpu = np.array(lane["samples"]).T
    return tables.service(lane["answers"]) | {
        "CPU, ms": 1000 * (cpu[-1] - cpu[0]),
        "cache-seconds": caches[1:].sum(),
        "caches started": sum(step for step in lane["steps"] if step > 0),
        "caches removed": -sum(step for step in lane["steps"] if step < 0),
    }


def text(trace, result):
    table = tables.markdown("policy", {NAMES[name]: _figures(lane) for name, lane in result.items()})
    punctuality = tables.punctuality({name: lane["answers"] for name, lane in result.items()})
    return f"The trace is {trace.name}, with {trace.rates.sum():,} requests.\n\n{table}\n\n{punctuality}"


def plot(trace, result, changes, path):
    figure = Figure(figsize=(9, 9), layout="constrained")
    requests, caches, response, cpu = figure.subplots(4, sharex=True)
    requests.plot(trace.rates, color="black", linewidth=1)
    for second, direction in changes:
        if 0 <= second < len(trace.rates):
            requests.axvline(second, linestyle="-" if direction == "up" else ":", color="gray")
    for number, (name, lane) in enumerate(result.items()):
        style = {"color": f"C{number}", "linewidth": 2.5 if name == "demand" else 1.2}
        running, used = np.array(lane["samples"]).T
        caches.plot(running + 0.06 * (number - 3), drawstyle="steps-post", label=NAMES[name], **style)  # apart
        at, ms = np.array([(each.at, each.response_ms) for each in lane["answers"] if each.status == 200]).T
        steps = np.unique(at // _STEP)
        response.plot(_STEP * (steps + 0.5), [ms[at // _STEP == step].mean() for step in steps], **style)
        percent = 100 * np.diff(used[::_STEP]) / _STEP
        cpu.plot(_STEP * (np.arange(len(percent)) + 0.5), percent, **style)
    requests.set(title="The trace, with change points (solid: up, dotted: down)", ylabel="requests a second")
    caches.set(ylabel="caches")
    response.set(ylabel="mean response, ms")
    cpu.set(ylabel="caches' CPU, % of a core", xlabel="seconds")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=90)
