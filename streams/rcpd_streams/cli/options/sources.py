"""Lets every option come from a variable or a TOML file too. The command line wins, then variables, then the file."""

import os
import tomllib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import click

from rcpd_streams.common.errors import UserError

_AMBIGUOUS = ("topic",)  # to `produce` it is the input, so it is never shared as another option's second name
_BORROWS = {"warm-start": ["worker"]}  # it also takes these commands' tables and variables, after its own


class OwnOption(click.Option):
    """Takes only the variable and the table that name its command: what they share is meant for the workers."""


def add_sources(command: click.Command, name: str) -> click.Command:
    command.params.append(
        click.Option(
            ["--config"],
            type=click.Path(exists=True, dir_okay=False, path_type=Path),
            is_eager=True,
            expose_value=False,
            callback=_load_config,
            help="A TOML file of options. Those under a command's [name] apply to that command only.",
        )
    )
    for option in _options(command).values():
        keys = _keys(option)
        shared = [] if isinstance(option, OwnOption) else keys[:1]
        own = (f"{each}-{key}" for each in _speaking_for(name) for key in keys)
        option.envvar = list(map(_variable, [*own, *shared]))
    return command


def _speaking_for(name: str) -> list[str]:
    return [name, *_BORROWS.get(name, [])]


def _variable(key: str) -> str:
    return f"RCPD_{key}".upper().replace("-", "_")


def _keys(option: click.Option) -> list[str]:
    """Its long names, without the leading dashes."""
    return [flag[2:] for flag in option.opts if flag.startswith("--")]


def _options(command: click.Command) -> dict[str, click.Option]:
    return {key: option for option in command.params if isinstance(option, click.Option) for key in _keys(option)}


def _load_config(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    try:
        document = tomllib.loads(path.read_text("utf-8-sig")) if path else {}
    except ValueError as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None
    shared = _dashed({key: value for key, value in document.items() if not isinstance(value, dict)})
    tables = {name: _dashed(table) for name, table in document.items() if isinstance(table, dict)}
    options = _options(context.command)
    if path:
        _check_keys(context.find_root(), path, shared.keys() - options.keys(), tables)
    own = [tables.get(name, {}) for name in _speaking_for(str(context.info_name))]
    context.default_map = {}
    for option in options.values():
        if found := next(_settings(option, own, shared), None):
            context.default_map[str(option.name)] = _as_typed(found[1], option, f"{path}: {found[0]}")


def _settings(option: click.Option, own: list[dict[str, Any]], shared: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """The keys and values that are meant for it, strongest first. What is shared under a second name comes last."""
    first, *others = keys = _keys(option)
    yield from ((key, table[key]) for table in own for key in keys if key in table)
    if isinstance(option, OwnOption):
        return
    if first in shared:
        yield first, shared[first]
    for key in others:
        if key not in _AMBIGUOUS and (value := os.environ.get(_variable(key)) or shared.get(key)):
            yield key, value


def _dashed(table: dict[str, Any]) -> dict[str, Any]:
    return {key.replace("_", "-"): value for key, value in table.items()}


def _check_keys(root: click.Context, path: Path, foreign_keys: set[str], tables: dict[str, dict[str, Any]]) -> None:
    group = root.command
    assert isinstance(group, click.Group)
    names = group.list_commands(root)

    def keys_of(*commands: str) -> set[str]:
        return {key for name in commands if (command := group.get_command(root, name)) for key in _options(command)}

    _require_known(tables, names, f"{path}: there is no command")
    for name, table in tables.items():
        _require_known(table, keys_of(name), f"{path}: {name} has no option")
    if foreign_keys:
        _require_known(foreign_keys, keys_of(*names), f"{path}: no command has the option")


def _require_known(words: Iterable[str], known: Iterable[str], complaint: str) -> None:
    if unknown := sorted(set(words).difference(known)):
        hint = "".join(f"; did you mean {match!r}?" for match in get_close_matches(unknown[0], known, n=1))
        raise UserError(f"{complaint} {unknown[0]!r}{hint}")


def _as_typed(value: object, option: click.Option, label: str) -> str | list[str]:
    """As text, so that a value from the file passes the same checks as one from the command line."""
    if option.multiple or option.nargs > 1:
        return list(map(str, value if isinstance(value, list) else [value]))
    if isinstance(value, list | dict):
        raise UserError(f"{label} takes a single value")
    return str(value)
