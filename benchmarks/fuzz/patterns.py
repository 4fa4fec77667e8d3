"""Random patterns: a rehearsal must find the start that `re` finds, and a search the same groups."""

import re
from contextlib import suppress

from rcpd_streams.input.patterns import Finder

_ATOMS = [*"aaabb/.éA^$", "[ab]", "[^/]", r"\w", r"\W", r"\b", r"\B", r"\Z", r"\n", "", "(?<=a)", "(?<!b/)", r"\1"]
_FORMS = ["({})", "(?:{})", "(?:{}|{})", "{}{}", "{}{}", "{}{}", "(?={})", "(?!{})", "(?>{})", "(?i:{})", "(?(1){}|{})"]
_REPEATS = ["*", "+", "?", "*?", "+?", "??", "{2}", "{1,3}", "{0,2}?", "*+", "++", "{2}+"]


def compare(rng):
    """Returns how many texts matched."""
    pattern = None
    while pattern is None:
        with suppress(re.error):
            pattern = re.compile(rng.choice(["", "", "(?m)", "(?s)", "(?a)", "(?i)"]) + _source(rng, 4))
    finder, matched = Finder(pattern), 0
    finder.longest_safe = -1
    for _ in range(20):
        text = "".join(rng.choices("aaabb//éÉA\n", k=rng.randrange(9)))
        with suppress(SystemError):  # `re` itself loses track of a group in some possessive repeats
            if finder._rehearsal.start_in(text) is not None:
                own, right = (
                    each and (each.regs, each.lastindex) for each in (finder.search(text), pattern.search(text))
                )
                assert own == right, f"{pattern.pattern!r} finds {own} in {text!r}, and not {right}"
                matched += bool(right)
    return matched


def _source(rng, depth):
    if not depth or rng.random() < 0.2:
        return rng.choice(_ATOMS)
    source = rng.choice(_FORMS).format(_source(rng, depth - 1), _source(rng, depth - 1))
    return f"(?:{source}){rng.choice(_REPEATS)}" if rng.random() < 0.3 else source
