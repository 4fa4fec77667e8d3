"""What both experiments report."""

import numpy as np


def service(answers):
    served = [answer.response_ms for answer in answers if answer.status == 200]
    median, slow = np.percentile(served, [50, 95])
    return {"failed": len(answers) - len(served), "response p50, ms": median, "response p95, ms": slow}


def markdown(heading, rows):
    columns = list(next(iter(rows.values())))
    lines = [f"| {' | '.join([heading, *columns])} |", "|---" * (1 + len(columns)) + "|"]
    lines += [f"| {' | '.join([name, *(f'{x:,.0f}' for x in row.values())])} |" for name, row in rows.items()]
    return "\n".join(lines)


def punctuality(lanes):
    """On a busy machine the clients fall behind, and then send in bursts."""
    late_ms = np.percentile([answer.late_ms for answers in lanes.values() for answer in answers], 99)
    return f"99% of the requests were sent within {late_ms:.0f} ms of their time."
