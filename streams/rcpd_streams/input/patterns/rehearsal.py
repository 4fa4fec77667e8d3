"""Goes through a search as `re` would, to learn where the match starts and whether `re` gets there soon enough.

It does not go twice down a path that has failed, so it finds the start, or that there is none, in linear time.
"""

import re
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import kernel
from rcpd_streams.input.patterns.bound import allowed_steps
from rcpd_streams.input.patterns.syntax import CHARACTERS, REPEATS, Tree, alone, flags_within

# A pattern becomes a list of steps, each with three numbers.
_CHARACTER, _POSITION = 0, 1  # that fits this row of a table
_SPLIT = 2  # go to the first step, and on failure to the second; the third numbers it, if its failures are remembered
_JUMP, _FAIL, _MATCH = 3, 4, 5
_SAVE = 6  # the position in this register
_IF_STUCK = 7  # at this register's position, go to that step: a repeat ends after an empty round
_HOLD, _COMMIT = 8, 9  # drop the ways back since this register was held, and with the second number rewind the text
_BACK = 10  # so many characters
_SAME = 11  # text as this group's registers enclose, and with the second number in any case
_IF_UNSET = 12  # this register, go to that step

_TOO_COSTLY, _UNSET = -1, -1
_MOST_STEPS, _MOST_MEMORY_BITS, _WAYS_BACK_A_CHARACTER = 50_000, 2**28, 8
_ASCII = "".join(map(chr, range(128)))


class _TooLongError(Exception):
    """The pattern can't be written out, as with a repeat of a million."""


class _Program:
    def __init__(self, tree: Tree) -> None:
        self.steps: list[list[int]] = []
        self.tests: tuple[dict[str, tuple[int, re.Pattern[str]]], ...] = ({}, {})  # of characters, and of positions
        self.registers: int = 2 * tree.state.groups
        self.splits, self.refers_back = 0, False
        self._depth = 0  # within lookarounds and atomic groups, where a path that was taken need not have failed
        self._add(tree, tree.state.flags)
        self._step(_MATCH)

    def _step(self, kind: int, first: int = 0, second: int = 0, third: int = _UNSET) -> list[int]:
        if len(self.steps) > _MOST_STEPS:
            raise _TooLongError
        self.steps.append([kind, first, second, third])
        return self.steps[-1]

    def _split(self) -> list[int]:
        """Its first way is the next step."""
        self.splits += not self._depth
        return self._step(_SPLIT, len(self.steps) + 1, 0, _UNSET if self._depth else self.splits - 1)

    def _register(self) -> int:
        self.registers += 1
        return self.registers - 1

    def _add(self, tree: Tree, flags: int) -> None:
        for part in tree:
            kind, argument = part[0].name, part[1]
            if kind in (*CHARACTERS, "AT"):
                tests = self.tests[step := _POSITION if kind == "AT" else _CHARACTER]
                if (name := f"{part} {flags}") not in tests:
                    tests[name] = len(tests), alone(part, flags)
                self._step(step, tests[name][0])
            elif kind == "SUBPATTERN":
                self._add_group(argument, flags)
            elif kind == "BRANCH":
                self._add_branches(argument[1], flags)
            elif kind in REPEATS:
                self._add_repeat(kind, argument, flags)
            elif kind in ("ATOMIC_GROUP", "ASSERT", "ASSERT_NOT"):
                self._add_enclosed(kind, argument, flags)
            elif kind in ("GROUPREF", "GROUPREF_EXISTS"):
                self._add_reference(argument, flags)
            elif kind == "FAILURE":
                self._step(_FAIL)
            else:
                raise _TooLongError

    def _add_group(self, group: Any, flags: int) -> None:
        if group[0]:
            self._step(_SAVE, 2 * group[0])
        self._add(group[-1], flags_within(group, flags))
        if group[0]:
            self._step(_SAVE, 2 * group[0] + 1)

    def _add_branches(self, branches: list[Tree], flags: int) -> None:
        ends = []
        for branch in branches[:-1]:
            split = self._split()
            self._add(branch, flags)
            ends.append(self._step(_JUMP))
            split[2] = len(self.steps)
        self._add(branches[-1], flags)
        for end in ends:
            end[1] = len(self.steps)

    def _add_repeat(self, kind: str, repeat: Any, flags: int) -> None:
        least, most, body = repeat
        may_be_empty, is_endless = not body.getwidth()[0], most is re._constants.MAXREPEAT  # type: ignore[attr-defined]
        is_possessive = kind == "POSSESSIVE_REPEAT"  # `re` goes back neither into a round nor out of one

        def add_round() -> None:
            self._add_enclosed("ATOMIC_GROUP", body, flags) if is_possessive else self._add(body, flags)

        if least > _MOST_STEPS:
            raise _TooLongError
        held = self._hold() if is_possessive else None
        for _ in range(least):
            add_round()
        start, register, splits, stuck = len(self.steps), self._register(), [], []
        for _ in range(1 if is_endless else most - least):
            splits.append(self._split())
            if may_be_empty:
                self._step(_SAVE, register)
            add_round()
            if may_be_empty:
                stuck.append(self._step(_IF_STUCK, register))
        if is_endless:
            self._step(_JUMP, start)
        for step in splits + stuck:
            step[2] = len(self.steps)
        for split in splits if kind == "MIN_REPEAT" else ():
            split[1:3] = split[2], split[1]
        if held:
            self._commit(held, rewinds=False)

    def _hold(self) -> list[int]:
        self._depth += 1
        return self._step(_HOLD, self._register(), _UNSET)

    def _commit(self, held: list[int], rewinds: bool) -> None:
        self._depth -= 1
        self._step(_COMMIT, held[1], rewinds)

    def _add_enclosed(self, kind: str, argument: Any, flags: int) -> None:
        direction, body = (0, argument) if kind == "ATOMIC_GROUP" else argument
        held = self._hold()
        if direction < 0:
            self._step(_BACK, body.getwidth()[0])
        self._add(body, flags)
        self._commit(held, rewinds=bool(direction))
        if kind == "ASSERT_NOT":
            self._step(_FAIL)
            held[2] = len(self.steps)

    def _add_reference(self, argument: Any, flags: int) -> None:
        self.refers_back = True
        if isinstance(argument, int):
            self._step(_SAME, 2 * argument, bool(flags & re.IGNORECASE))
            return
        test = self._step(_IF_UNSET, 2 * argument[0] + 1)
        self._add(argument[1], flags)
        end, test[2] = self._step(_JUMP), len(self.steps)
        self._add(argument[2] or [], flags)
        end[1] = len(self.steps)


class Rehearsal:
    def __init__(self, tree: Tree) -> None:
        try:
            self._program: _Program | None = _Program(tree)
        except _TooLongError:
            self._program = None
            return
        self._steps = np.array(self._program.steps, np.int64)
        self._characters, self._positions = ([test for _, test in own.values()] for own in self._program.tests)
        self._ascii_fits = _table(self._characters, _ASCII)

    def start_in(self, text: str) -> int | None:
        """Where `re` may start its search: past the text if there is no match. None if it would take too long."""
        if (program := self._program) is None:
            return None
        symbols, fits = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32), self._ascii_fits
        if not text.isascii():
            others, places = np.unique(symbols, return_inverse=True)
            symbols = np.where(symbols < len(_ASCII), symbols, fits.shape[1] + places)
            fits = np.hstack([fits, _table(self._characters, "".join(map(chr, others.tolist())))])
        job = self._steps, symbols.astype(np.int64), fits, _table(self._positions, text), program.registers
        allowed, bits = allowed_steps(len(text)), program.splits * (len(text) + 1)
        start = 0
        # Whether a path fails may depend on what a group holds, so then nothing can be remembered.
        if not program.refers_back and bits <= _MOST_MEMORY_BITS:
            start = _search(*job, np.zeros(bits // 8 + 1, np.uint8), 0, allowed)
        if start == _TOO_COSTLY or _search(*job, np.zeros(0, np.uint8), start, allowed) == _TOO_COSTLY:
            return None
        return int(start)


def _table(tests: list[re.Pattern[str]], text: str) -> NDArray[np.bool_]:
    """Where in the text each one matches, up to and including its end."""
    table = np.zeros((len(tests), len(text) + 1), np.bool_)
    for row, test in enumerate(tests):
        table[row, [match.start() for match in test.finditer(text)]] = True
    return table


@kernel(
    *(numba.int64[:, ::1], numba.int64[::1], numba.boolean[:, ::1], numba.boolean[:, ::1]),
    *(numba.int64, numba.uint8[::1], numba.int64, numba.int64),
    allocates=True,
)
def _search(steps: Any, text: Any, fits: Any, holds: Any, register_count: int, seen: Any, first: int, left: int) -> int:
    """The start of the first match from `first` on, within `left` steps. `seen` is empty to remember nothing."""
    size, registers = len(text), np.full(register_count, _UNSET)
    # A step and a position, or a negative number for a register and what it held.
    ways = np.empty((_WAYS_BACK_A_CHARACTER * size + 2 * len(steps), 2), np.int64)
    for start in range(first, size + 1):
        step, at, top = 0, start, 0
        while step != _UNSET:
            kind, one, two, three = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
            step, left, goes_on = step + 1, left - 1, True
            if left < 0 or top == len(ways):
                return _TOO_COSTLY
            if kind == _CHARACTER:
                goes_on, at = at < size and fits[one, text[at]], at + 1
            elif kind == _SPLIT:
                if three != _UNSET and len(seen):
                    bit = three * (size + 1) + at
                    goes_on = not seen[bit >> 3] >> (bit & 7) & 1
                    seen[bit >> 3] |= 1 << (bit & 7)
                if goes_on:
                    ways[top, 0], ways[top, 1], top, step = two, at, top + 1, one
            elif kind == _JUMP:
                step = one
            elif kind == _POSITION:
                goes_on = holds[one, at]
            elif kind == _SAVE:
                ways[top, 0], ways[top, 1], top = -2 - one, registers[one], top + 1
                registers[one] = at
            elif kind in (_IF_STUCK, _IF_UNSET):
                step = two if registers[one] == (at if kind == _IF_STUCK else _UNSET) else step
            elif kind == _HOLD:
                registers[one], ways[top, 0], ways[top, 1], top = top, two, at, top + 1
            elif kind == _COMMIT:
                top = registers[one]
                at = ways[top, 1] if two else at
            elif kind == _BACK:
                goes_on, at = at >= one, at - one
            elif kind == _SAME:
                length, case_bit = registers[one + 1] - registers[one], 0x20 * two
                goes_on = registers[one] != _UNSET and 0 <= length <= size - at
                for place in range(length if goes_on else 0):
                    left -= 1
                    if text[at + place] | case_bit != text[registers[one] + place] | case_bit:
                        goes_on = False
                        break
                at += length
            elif kind == _MATCH:
                return start
            else:
                goes_on = False
            if not goes_on:
                step = _UNSET
                while top and step < 0:
                    top -= 1
                    if ways[top, 0] < _UNSET:
                        registers[-2 - ways[top, 0]] = ways[top, 1]
                    else:
                        step, at = ways[top, 0], ways[top, 1]
    return size + 1
