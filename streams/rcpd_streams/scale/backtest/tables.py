"""Prints the comparisons."""

from collections.abc import Sequence

from rcpd_streams.output.columns import Spelled, print_columns
from rcpd_streams.output.records import NETWORK, table_number
from rcpd_streams.scale.backtest.routing import HASHING, POLICIES, Played
from rcpd_streams.scale.backtest.score import HPA, PEAK, RCPD, TUNED, Comparison, Score
from rcpd_streams.scale.plan import Decision

_HOUR_MS = 3_600_000


def print_costs(comparisons: dict[str, Comparison], interval_ms: int, in_bytes: bool) -> None:
    """`comparisons` has one for each site."""
    rows = []
    for site, comparison in comparisons.items():
        tuned = comparison.tuned()
        scores: dict[str, Score | None] = {**comparison.scores, TUNED: tuned[1] if tuned else None}
        for name in (RCPD, HPA, TUNED, PEAK):
            cells: list[object] = [None] * 4
            if score := scores[name]:
                hours = Spelled(table_number(score.cache_time * interval_ms / _HOUR_MS))
                cells = [hours, _share(score.overload, comparison.load), score.actions, score.starts]
            rows.append([site, name, *cells])
    _print(["POLICY", "CACHE-HOURS", _over_title(in_bytes), "ACTIONS", "CACHES STARTED"], rows)


def print_routing(sites: Sequence[Played], actions: Sequence[Decision], in_bytes: bool) -> None:
    groups = [(each.site, [each]) for each in sites] + ([(NETWORK, list(sites))] if len(sites) > 1 else [])
    rows = []
    for title, group in groups:
        names, least = {each.site for each in group}, sum(each.fetches[HASHING] for each in group)
        changes = sum(action.subject.site in names for action in actions)
        for policy in POLICIES:
            fetches = sum(each.fetches[policy] for each in group)
            over = _share(sum(each.overload(policy) for each in group), sum(each.demand for each in group))
            rows.append([title, policy, fetches, Spelled(f"{fetches / least:.2f}"), over, changes * (policy == RCPD)])
    _print(["POLICY", "ORIGIN FETCHES", "TIMES HASHING'S", _over_title(in_bytes), "ROUTE CHANGES"], rows)


def _print(titles: list[str], rows: list[list[object]]) -> None:
    first = 0 if any(site for site, *_ in rows) else 1
    print_columns(["SITE", *titles][first:], [row[first:] for row in rows])


def _over_title(in_bytes: bool) -> str:
    return f"{'BYTES' if in_bytes else 'VIEWS'} OVER CAPACITY"


def _share(part: float, whole: float) -> Spelled:
    return Spelled(f"{part / (whole or 1):.2%}")
