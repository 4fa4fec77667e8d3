"""What a release offered is still offered. Lines may be added to released.txt, but never removed.

`python -m tests.public_surface.test_released_names` prints today's lines.
"""

import dataclasses
import inspect
from pathlib import Path

import click

import rcpd
import rcpd.paper
from rcpd_streams import cli

RELEASED = Path(__file__).with_name("released.txt")
DOCUMENTED_METHODS = ("update", "advance", "save", "load")


def present_lines():
    context = click.Context(cli.rcpd)
    for name in cli.rcpd.list_commands(context):
        options = cli.rcpd.get_command(context, name).params
        yield " ".join([f"{name}:", *(flag for each in options for flag in each.opts if flag.startswith("-"))])
    for module in (rcpd, rcpd.paper):
        for name in module.__all__:
            thing = getattr(module, name)
            yield describe(f"{module.__name__}.{name}", thing)
            for method in DOCUMENTED_METHODS if not dataclasses.is_dataclass(thing) else ():
                if hasattr(thing, method):
                    yield describe(f"{module.__name__}.{name}.{method}", getattr(thing, method))


def describe(name, function):
    """An argument that can be passed by position has its place after an @."""
    arguments = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    words = (each.name + f"@{at}" * (each.kind is not each.KEYWORD_ONLY) for at, each in enumerate(arguments))
    return " ".join([f"{name}:", *words])


def pairs(lines):
    return {(words[0], word) for words in map(str.split, lines) for word in words}


def test_nothing_released_is_gone():
    assert pairs(RELEASED.read_text().splitlines()) - pairs(present_lines()) == set()


def test_nothing_becomes_public_without_being_listed():
    assert pairs(present_lines()) - pairs(RELEASED.read_text().splitlines()) == set()


if __name__ == "__main__":
    print(*present_lines(), sep="\n")
