"""From format 3 to format 4, which adds sites, bytes, totals, early rises and the week."""

from typing import Any

from rcpd.state import format_3_rows
from rcpd.state.part import State, Types


def older_types(types: Types) -> Types:
    return format_3_rows.older_types(types)


def upgrade(state: State) -> State:
    return format_3_rows.upgrade(state)


def upgrade_identity(identity: dict[str, Any]) -> dict[str, Any]:
    return identity
