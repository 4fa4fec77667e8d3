"""A site's whole demand, or the network's, from the shares that the partitions publish."""

from collections import defaultdict
from datetime import datetime

from rcpd_streams.output.demand import DemandMessage, Heard, Step, epoch_ms


class Totals:
    def __init__(self) -> None:
        self._shares: defaultdict[str, dict[int | None, DemandMessage]] = defaultdict(dict)

    def take(self, heard: Heard) -> Heard:
        """Take one partition's share, and return the whole that it is a share of."""
        shares = self._shares[heard.site]
        if heard.message:
            shares[heard.partition] = heard.message
        else:
            shares.pop(heard.partition, None)
        whole = _summed(list(shares.values())) if shares else None
        return Heard("", max(epoch_ms(whole.at), heard.at_ms or 0) if whole else heard.at_ms, whole, heard.site)


def _summed(shares: list[DemandMessage]) -> DemandMessage:
    newest = max(shares, key=lambda share: share.at)
    has_bytes = any(share.bytes is not None for share in shares)

    def step_from(start: datetime) -> Step:
        steps = [_step_at(share, start) for share in shares]
        in_bytes = sum(step.plan_bytes or 0 for step in steps) if has_bytes else None
        return Step(start, round(sum(step.plan for step in steps), 2), in_bytes)

    now, starts = step_from(newest.at), {step.start for share in shares for step in share.ahead}
    return DemandMessage(
        schema=1,
        site=newest.site,
        at=newest.at,
        interval_seconds=newest.interval_seconds,
        views=round(sum(share.views for share in shares), 2),
        plan=now.plan,
        bytes=sum(share.bytes or 0 for share in shares) if has_bytes else None,
        plan_bytes=now.plan_bytes,
        ahead=[step_from(start) for start in sorted(starts) if start > newest.at],
        until=newest.until,
    )


def _step_at(share: DemandMessage, moment: datetime) -> Step:
    begun = [step for step in share.ahead if step.start <= moment]
    return begun[-1] if begun else Step(share.at, share.plan, share.plan_bytes)
