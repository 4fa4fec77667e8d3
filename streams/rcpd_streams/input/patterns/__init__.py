"""Searches a text with a user's regular expression, as Python's `re` does, at a cost in proportion to the text.

`re` backtracks, so a crafted URL can keep it busy for ever. A text goes to it at once if it is too short for that.
Otherwise the search is first rehearsed, with a limit on its steps. No clock is read, so the outcome never varies.
"""

import re
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from rcpd_streams.input.patterns.bound import longest_safe_text
from rcpd_streams.input.patterns.syntax import Groups, required_words, tree_of

if TYPE_CHECKING:
    from rcpd_streams.input.patterns.rehearsal import Rehearsal


class TooCostlyError(ValueError):
    """A record would take time or memory out of proportion to its size."""


class Finder:
    def __init__(self, pattern: re.Pattern[str]) -> None:
        self.pattern, tree = pattern, tree_of(pattern)
        self.longest_safe = longest_safe_text(tree)
        self.words, self.ends_in_first_word = required_words(tree)
        self.groups = Groups.of(tree, pattern.groupindex)

    def search(self, text: str) -> re.Match[str] | None:
        """Raises TooCostlyError."""
        if len(text) <= self.longest_safe:
            return self.pattern.search(text)
        # The bulk reader spares the pattern the same texts and tails, and must come to the same end.
        if self.ends_in_first_word and (last := text.rfind(self.words[0])) >= 0:
            text = text[: last + len(self.words[0])]
        if not all(word in text for word in self.words):
            return None
        if (start := 0 if len(text) <= self.longest_safe else self._rehearsal.start_in(text)) is None:
            raise TooCostlyError(
                f"the pattern {self.pattern.pattern!r:.200} takes too many steps on a text of {len(text)} characters"
            )
        return self.pattern.search(text, start) if start <= len(text) else None

    def find(self, text: str, last_group: bool = False) -> str | None:
        """What its group holds, or else the whole match. With `last_group`, no group is passed over."""
        if not (match := self.pattern.search(text) if len(text) <= self.longest_safe else self.search(text)):
            return None
        if not last_group and self.groups.pass_over_some:
            return match[next((each for each in self.groups.wanted if match[each] is not None), match.lastindex or 0)]
        return match[match.lastindex or 0]

    @cached_property
    def _rehearsal(self) -> "Rehearsal":
        from rcpd_streams.input.patterns.rehearsal import Rehearsal  # compiled only where it is needed

        return Rehearsal(tree_of(self.pattern))


finder = lru_cache(256)(Finder)
