"""The envelope in which Debezium sends a change to a database's row."""

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.records import Fields, look_up

_AFTER = "after."


def is_in_envelope(field: str) -> bool:
    return field.removeprefix("payload.").startswith(_AFTER)


def is_insert(record: Fields, id_field: str, dialect: Dialect) -> bool:
    """True for all that is no envelope. A row that is changed or deleted is no further view, but may be a reading."""
    if not is_in_envelope(id_field):
        return True
    operation = look_up(record, f"{id_field.partition(_AFTER)[0]}op")
    return operation in (None, "c", "r") or (operation == "u" and dialect.running_totals)
