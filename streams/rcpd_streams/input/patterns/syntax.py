"""What can be told from a pattern's syntax tree."""

import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from itertools import groupby
from typing import Any, NamedTuple

Tree = Any  # a sequence of kinds with their arguments, as the private parser of `re` gives it

CHARACTERS = ("LITERAL", "NOT_LITERAL", "ANY", "IN")
REPEATS = ("MAX_REPEAT", "MIN_REPEAT", "POSSESSIVE_REPEAT")
_PARSER, _COMPILER = import_module("re._parser"), import_module("re._compiler")
_MOST_WORDS = 3
_GROUP_NAMES = ("id", "video_id", "site")
_STARTS_OF_A_TAIL = b".?"  # an extension, or a query


def tree_of(pattern: re.Pattern[str]) -> Tree:
    return _PARSER.parse(pattern.pattern, pattern.flags)


def alone(part: tuple[Any, Any], flags: int) -> re.Pattern[str]:
    """One part as a pattern, so that `re` itself says what it means."""
    state = _PARSER.State()
    state.flags = flags
    pattern: re.Pattern[str] = _COMPILER.compile(_PARSER.SubPattern(state, [part]), flags)
    return pattern


def flags_within(group: tuple[Any, int, int, Tree], flags: int) -> int:
    return int(_COMPILER._combine_flags(flags, *group[1:3]))


def required_words(tree: Tree) -> tuple[list[str], bool]:
    """Runs of plain characters outside any group, choice or repeat, and whether every match ends with the first."""
    parts = [] if tree.state.flags & re.IGNORECASE else list(tree)
    runs = groupby(parts, lambda part: part[0].name == "LITERAL" and part[1] < 0x80)
    words = ["".join(chr(code) for _, code in run) if is_plain else "" for is_plain, run in runs]
    last = [words.pop()] if words and words[-1] and _looks_no_further(parts) else []
    return [*last, *sorted(filter(None, words), key=len, reverse=True)][:_MOST_WORDS], bool(last)


def _looks_no_further(parts: Tree) -> bool:
    """Whether nothing that follows a match has a say in it, as it has with a lookahead or a possessive repeat."""
    for kind, argument in parts:
        if kind.name == "BRANCH":
            fits = all(map(_looks_no_further, argument[1]))
        elif kind.name in ("SUBPATTERN", "MAX_REPEAT", "MIN_REPEAT"):
            fits = _looks_no_further(argument[-1])
        else:
            fits = kind.name in CHARACTERS or str(argument).startswith("AT_BEGINNING")
        if not fits:
            return False
    return True


class Groups(NamedTuple):
    """Which of a pattern's groups may hold what it is to find."""

    wanted: list[int]  # the last one first
    pass_over_some: bool
    are_ambiguous: bool  # one match can fill several of the wanted ones

    @classmethod
    def of(cls, tree: Tree, names: Mapping[str, int]) -> "Groups":
        if named := [number for name, number in names.items() if name in _GROUP_NAMES]:
            return cls(named, tree.state.groups > 2, False)
        every = dict(_outer_groups(tree))
        wanted = [number for number, inner in every.items() if not (_is_tail(inner) or _is_few_words(inner))]
        return cls(wanted[::-1], 0 < len(wanted) < len(every), _most_filled(tree, wanted or list(every)) > 1)


def _inner_trees(kind: str, argument: Any) -> list[Tree]:
    if kind == "BRANCH":
        return list(argument[1])
    if kind == "GROUPREF_EXISTS":
        return list(filter(None, argument[1:]))
    if kind == "ATOMIC_GROUP":
        return [argument]
    return [argument[-1]] if kind in (*REPEATS, "SUBPATTERN", "ASSERT") else []


def _outer_groups(tree: Tree) -> Iterator[tuple[int, Tree]]:
    for kind, argument in tree:
        if kind.name == "SUBPATTERN" and argument[0]:
            yield argument[0], argument[-1]
        else:
            yield from (group for inner in _inner_trees(kind.name, argument) for group in _outer_groups(inner))


def _most_filled(tree: Tree, groups: list[int]) -> int:
    return sum(
        1
        if kind.name == "SUBPATTERN" and argument[0] in groups
        else max((_most_filled(inner, groups) for inner in _inner_trees(kind.name, argument)), default=0)
        for kind, argument in tree
    )


def _is_tail(tree: Tree) -> bool:
    return len(tree) > 0 and tree[0][0].name == "LITERAL" and tree[0][1] in tuple(_STARTS_OF_A_TAIL)


def _is_few_words(tree: Tree) -> bool:
    """Such as `m3u8?|mpd`."""
    for kind, argument in tree:
        if kind.name == "IN":
            fits = all(each.name == "LITERAL" for each, _ in argument)
        elif kind.name in ("BRANCH", "SUBPATTERN") or (kind.name in REPEATS and argument[1] == 1):
            fits = all(map(_is_few_words, _inner_trees(kind.name, argument)))
        else:
            fits = kind.name in ("LITERAL", "AT")
        if not fits:
            return False
    return True
