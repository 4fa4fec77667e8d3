"""Tables, goals and plots."""

from datetime import datetime

import numpy as np
from matplotlib.figure import Figure

NAMES = {"three": "three fixed", "peak": "fixed for the peak", "hpa": "HPA rule"}
NAMES |= {"paper": "paper preset", "adaptive": "default preset"}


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
    rows = {policy: _figures(measured) for policy, measured in result["policies"].items()}
    lines = [f"### {name}", "", f"| policy | {' | '.join(rows['three'])} |", "|---" * 9 + "|"]
    lines += [f"| {NAMES[key]} | {' | '.join(f'{x:,.0f}' for x in row.values())} |" for key, row in rows.items()]
    lines += ["", "| goal | default preset | limit | |", "|---|---|---|---|"]
    for goal, column, limit in [
        ("half the p95 of three fixed", "response p95, ms", rows["three"]["response p95, ms"] / 2),
        ("70% of the peak's cache-seconds", "cache-seconds", rows["peak"]["cache-seconds"] * 0.7),
        ("fewer actions than the HPA rule", "actions", rows["hpa"]["actions"] - 1),
    ]:
        got = rows["adaptive"][column]
        lines.append(f"| {goal} | {got:,.0f} | {limit:,.0f} | {'met' if got <= limit else 'missed'} |")
    return "\n".join(lines) + "\n"


def plot(name, result, path):
    figure, length = Figure(figsize=(9, 8), layout="constrained"), len(result["rates"])
    clients, connection, cpu = figure.subplots(3, sharex=True)
    clients.plot(result["rates"], color="black")
    for number, (key, policy) in enumerate(result["policies"].items()):
        for change in policy.get("changes", []):
            second = datetime.fromisoformat(change["detected_at"]).timestamp() - result["began"]
            if second <= length:
                clients.axvline(second, color=f"C{number}", linestyle="-" if change["direction"] == "up" else ":")
        at, ms = np.array(policy["connections"]).T
        steps = np.unique(at // 5)
        connection.plot(5 * steps + 2.5, [ms[at // 5 == step].mean() for step in steps], label=NAMES[key])
        used = np.array(policy["samples"])[::5, 1]
        cpu.plot(5 * np.arange(len(used) - 1) + 2.5, 100 * np.diff(used) / 5)
    clients.set(title=f"{name}, with change points (solid: up, dotted: down)", ylabel="clients a second")
    connection.set(ylabel="mean connection time, ms")
    connection.legend()
    cpu.set(ylabel="all caches' CPU, % of a core", xlabel="seconds")
    figure.savefig(path, dpi=90)
