"""The most steps that `re` can take with a pattern, on any text of a given length."""

import math
from bisect import bisect
from collections.abc import Iterator
from typing import Any, NamedTuple

from rcpd_streams.input.patterns.syntax import CHARACTERS, REPEATS, Tree, alone, flags_within

_LONGEST = 2**30
_ENDLESS = 1e30
# The bound is several times what the worst text takes, so a short text may have more than a rehearsal allows.
_SHORT_STEPS_A_CHARACTER, _MOST_SHORT_STEPS = 2000, 4_000_000
_STEPS_A_CHARACTER, _STEPS_A_TEXT = 200, 10_000


class _Cost(NamedTuple):
    steps: float  # to try every way
    ways: float  # how often what follows is tried


def allowed_steps(length: int) -> int:
    return _STEPS_A_TEXT + _STEPS_A_CHARACTER * length


def longest_safe_text(tree: Tree) -> int:
    is_anchored = len(tree) > 0 and _matches_only_at_the_start(tree[0], tree.state.flags)

    def is_risky(length: int) -> bool:
        steps = _cost(tree, tree.state.flags, length).steps * (1 if is_anchored else length + 1)
        return steps > max(allowed_steps(length), min(_SHORT_STEPS_A_CHARACTER * length, _MOST_SHORT_STEPS))

    return bisect(range(_LONGEST), False, key=is_risky) - 1


def _matches_only_at_the_start(part: tuple[Any, Any], flags: int) -> bool:
    return part[0].name == "AT" and [each.start() for each in alone(part, flags).finditer("a\nb")] == [0]


def _cost(tree: Tree, flags: int, length: int) -> _Cost:
    steps, ways, parts = 1.0, 1.0, list(_ungrouped(tree, flags))
    for (part, own_flags), following in zip(parts, [*parts[1:], None], strict=False):
        cost = _part_cost(part[0].name, part[1], own_flags, length)
        if following and _ends_in_one_place(part, own_flags, following[0]):
            cost = _Cost(cost.steps + cost.ways, 1)
        steps, ways = min(steps + ways * cost.steps, _ENDLESS), min(ways * cost.ways, _ENDLESS)
    return _Cost(steps, ways)


def _ungrouped(tree: Tree, flags: int) -> Iterator[tuple[tuple[Any, Any], int]]:
    for part in tree:
        if part[0].name == "SUBPATTERN":
            yield from _ungrouped(part[1][-1], flags_within(part[1], flags))
        else:
            yield part, flags


def _ends_in_one_place(part: tuple[Any, Any], flags: int, following: tuple[Any, Any]) -> bool:
    """As `[^/]+` does before a slash."""
    if part[0].name not in REPEATS or following[0].name != "LITERAL" or len(body := part[1][-1]) != 1:
        return False
    has_no_other_case = not (letter := chr(following[1])).isalpha() and letter.isascii()
    return has_no_other_case and body[0][0].name in CHARACTERS and not alone(body[0], flags).match(letter)


def _part_cost(kind: str, argument: Any, flags: int, length: int) -> _Cost:
    if kind in REPEATS:
        least, most, body = argument
        steps, ways = _cost(body, flags, length)
        rounds = min(most, least + length + 1)
        tries = rounds + 1 if ways == 1 else 2 * math.exp(min(rounds * math.log(ways), math.log(_ENDLESS)))
        return _Cost(steps * tries, 1 if kind == "POSSESSIVE_REPEAT" or (ways == 1 and least == most) else tries)
    if kind in ("BRANCH", "GROUPREF_EXISTS"):
        costs = [_cost(each or [], flags, length) for each in (argument[1] if kind == "BRANCH" else argument[1:])]
        return _Cost(sum(each.steps for each in costs), sum(each.ways for each in costs))
    if kind in ("ATOMIC_GROUP", "ASSERT", "ASSERT_NOT"):
        return _Cost(_cost(argument if kind == "ATOMIC_GROUP" else argument[1], flags, length).steps, 1)
    return _Cost(length + 1 if kind == "GROUPREF" else 1, 1)
