"""Takes the census of an interval, in machine code."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import compiled, kernel
from rcpd.tracking.wholeness.census import Census

Floats = NDArray[np.float64]

_FIELDS = len(Census._fields)
_AT: Any = Census._make(range(_FIELDS))  # each field's place

_MOST_WEIGHT = 10.0
_SPARSE = 3.0  # below this many views, one video's count says nothing, but the sum of many does
_POISSON = 1.3  # for the noise of the usual count too
_SCATTER = 0.1
_CLEAR = 1.5  # standard deviations


@compiled
def _median(values: Floats, scratch: Floats) -> float:
    """It sorts with no branches, which the processor could not foresee."""
    for place, value in enumerate(values):
        for below in range(place):
            scratch[below], value = min(scratch[below], value), max(scratch[below], value)
        scratch[place] = value
    return float(scratch[(len(values) - 1) // 2]) if len(values) else 0.0


@compiled
def _sparse_vote(usual: float, views: float, fallen_share: float) -> float:
    """On average, half of the weight has fallen when the views are at that share."""
    return (usual - views) / (2 * (1 - fallen_share))


def take_census(
    past: NDArray[np.float32], views: Floats, scopes: NDArray[np.int16], others: Floats, fallen_share: float
) -> tuple[Floats, Floats, NDArray[np.bool_], Floats]:
    """Returns each site's census, each slot's usual views, whether it has clearly fallen, and the usual of `others`.

    `past` is (intervals, slots), and its signs mean nothing. `scopes` has each slot's site, or -1 if it has no vote.
    `others` is (sites, 2, intervals + 1): the views of pairs that have no slot, and the lines that were left out.
    """
    span, sites = len(past), len(others)
    census, usual, fallen = np.zeros((sites, _FIELDS)), np.zeros(len(views)), np.zeros(len(views), np.bool_)
    results = census, usual, fallen, np.zeros((sites, 2))
    _count(past, views, scopes, others, fallen_share, np.zeros((4, max(sites, 2), span)), *results)
    return results


_ROWS = numba.float64[:, ::1]


@kernel(
    *(numba.float32[:, ::1], numba.float64[:], numba.int16[::1], numba.float64[:, :, :], numba.float64),
    *(numba.float64[:, :, ::1], _ROWS, numba.float64[::1], numba.boolean[::1], _ROWS),
)
def _count(
    past: NDArray[np.float32],
    views: Floats,
    scopes: NDArray[np.int16],
    others: Floats,
    fallen_share: float,
    room: Floats,
    census: Floats,
    usual: Floats,
    fallen: NDArray[np.bool_],
    usual_others: Floats,
) -> None:
    span, sites = len(past), len(others)
    weighted, plain, viewed, own, scratch = room[0], room[1], room[2], room[3, 0], room[3, 1]
    for slot, now in enumerate(views):
        total = 0.0
        for back in range(span):
            own[back] = abs(past[back, slot])
            total += own[back]
        if not total and not now:
            continue
        middle = _median(own, scratch) if total >= _SPARSE * span / 2 else 0.0
        level = middle if middle >= _SPARSE else min(total / max(span, 1), _SPARSE)
        usual[slot], site = level, np.int64(scopes[slot])
        if site < 0:
            continue
        weight, scale = min(level, _MOST_WEIGHT), _MOST_WEIGHT / max(level, _MOST_WEIGHT)
        for back in range(span):
            weighted[site, back] += min(own[back] * scale, 2 * _MOST_WEIGHT)
            plain[site, back] += own[back]
            viewed[site, back] += own[back] > 0
        found = min(now * scale, 2 * _MOST_WEIGHT)
        census[site, _AT.videos] += level > 0
        census[site, _AT.weight] += weight
        census[site, _AT.found] += found
        census[site, _AT.views] += now
        census[site, _AT.variance] += _POISSON * level * scale**2 + (_SCATTER * weight) ** 2
        census[site, _AT.largest_loss] = max(census[site, _AT.largest_loss], weight - found)
        if level <= _SPARSE:
            census[site, _AT.fallen_weight] += min(_sparse_vote(level, min(now, 2 * _SPARSE), fallen_share), _SPARSE)
        elif now < fallen_share * level:
            census[site, _AT.fallen_weight] += weight
        fallen[slot] = now < min(fallen_share * level, level - _CLEAR * np.sqrt(level))
        census[site, _AT.clearly_fallen] += fallen[slot]
    for scope in range(sites):
        row, tail = census[scope], others[scope, 0, span]
        usual_others[scope, 0] = usual_tail = _median(others[scope, 0, :span], scratch)
        usual_others[scope, 1] = row[_AT.usual_lines] = _median(others[scope, 1, :span], scratch)
        row[_AT.lines] = others[scope, 1, span]
        for back in range(span):
            weighted[scope, back] += others[scope, 0, back]
            plain[scope, back] += others[scope, 0, back]
            if back >= span - 2:
                row[_AT.active] = max(row[_AT.active], viewed[scope, back])
        row[_AT.wanted], row[_AT.usual_views] = _median(weighted[scope], scratch), _median(plain[scope], scratch)
        row[_AT.videos] += usual_tail
        row[_AT.weight] += usual_tail
        row[_AT.found] += tail
        row[_AT.views] += tail
        row[_AT.variance] += 2 * _POISSON * usual_tail
        row[_AT.fallen_weight] += _sparse_vote(usual_tail, tail, fallen_share)
        row[_AT.clearly_fallen] += tail < min(fallen_share * usual_tail, usual_tail - _CLEAR * np.sqrt(usual_tail))
