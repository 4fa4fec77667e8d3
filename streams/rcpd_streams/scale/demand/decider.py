"""What `rcpd scale` and `rcpd backtest` both decide through."""

from typing import Protocol

from rcpd_streams.output.demand import Heard
from rcpd_streams.scale.plan import Decision


class Decider(Protocol):
    """It does no input or output, and all its times are event times in milliseconds."""

    name: str  # of its rule

    def take(self, heard: Heard) -> None:
        """A message from before its subject's last one is a replay, and is passed over."""

    def advance(self, now_ms: int) -> None:
        """Run the timers up to this time."""

    def take_decisions(self) -> list[Decision]:
        """Those since the last call, each subject's in order."""

    def drop_abandoned(self) -> None:
        """Forget the demand that the workers no longer renew."""
