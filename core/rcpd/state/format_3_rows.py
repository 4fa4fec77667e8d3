"""The rows of the detectors and of the forecast, from format 3 to format 4."""

from rcpd.state.part import State, Types


def older_types(types: Types) -> Types:
    return dict(types)


def upgrade(state: State) -> State:
    return dict(state)
