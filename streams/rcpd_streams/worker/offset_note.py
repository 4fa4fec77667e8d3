"""What a partition's owner commits with its group offset, for those who can't read its state."""

import msgspec


class OffsetNote(msgspec.Struct):
    """The defaults are right for a worker of format 1, which wrote none."""

    closed_before_ms: int = 0  # views from before are late
    verbatim_ids: bool = True

    def to_text(self) -> str:
        return msgspec.json.encode(self).decode() + "\0"  # confluent-kafka reads on until it finds a zero byte

    @classmethod
    def from_text(cls, text: str) -> "OffsetNote":
        try:
            return msgspec.json.decode(text.rstrip("\0"), type=cls)
        except msgspec.MsgspecError:
            return cls()
