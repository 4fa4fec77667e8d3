"""Tables and plots."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.load_balancing.policies import NAMES

_STEP = 5  # seconds, for the plots' averages


def _figures(policy):
    caches, cpu = np.array(policy["samples"]).T
    connection = np.percentile([ms for _, ms in policy["connections"]], [50, 95])
    response = np.percentile(policy["response_ms"], [50, 95])
    return {
        "connection p50, ms": connection[0],
        "connection p95, ms": connection[1],
        "response p50, ms": response[0],
        "response p95, ms": response[1],
        "failed": policy["failed"],
        "CPU, ms": 1000 * (cpu[-1] - cpu[0]),
        "cache-seconds": caches[1:].sum(),
        "actions": len(policy["actions"]),
    }


def table(name, result):
    rows = {policy: _figures(measured) for policy, measured in result.items()}
    lines = [f"### {name}", "", f"| policy | {' | '.join(rows['three'])} |", "|---" * 9 + "|"]
    lines += [f"| {NAMES[key]} | {' | '.join(f'{x:,.0f}' for x in row.values())} |" for key, row in rows.items()]
    return "\n".join(lines) + "\n"


def plot(name, result, path):
    figure = Figure(figsize=(9, 9), layout="constrained")
    clients, caches, connection, cpu = figure.subplots(4, sharex=True)
    # The peak's pool hardly queues, so its log has the times of arrival.
    rates = np.bincount(np.array(result["peak"]["requests"], int))
    clients.plot(rates, color="black", linewidth=1)
    for number, (key, policy) in enumerate(result.items()):
        style = {"color": f"C{number}", "linewidth": 2.5 if key == "headroom" else 1.2}
        for second, direction in policy["changes"] if key == "demand" else ():
            if second < len(rates):
                clients.axvline(second, linestyle="-" if direction == "up" else ":", **style)
        running, used = np.array(policy["samples"]).T
        caches.plot(running + 0.06 * (number - 3), drawstyle="steps-post", label=NAMES[key], **style)  # apart
        at, ms = np.array(policy["connections"]).T
        steps = np.unique(at // _STEP)
        connection.plot(_STEP * (steps + 0.5), [ms[at // _STEP == step].mean() for step in steps], **style)
        percent = 100 * np.diff(used[::_STEP]) / _STEP
        cpu.plot(_STEP * (np.arange(len(percent)) + 0.5), percent, **style)
    clients.set(title=f"{name}, with change points (solid: up, dotted: down)", ylabel="clients a second")
    caches.set(ylabel="caches")
    connection.set(ylabel="mean connection, ms")
    cpu.set(ylabel="caches' CPU, % of a core", xlabel="seconds")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)
