"""The loop of `rcpd route`: ask a scaler, and bring the balancer in line."""

import time
from typing import NoReturn, Protocol

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.scale.balancer.routes import Routes, Scalers

_SECONDS_BETWEEN_REMINDERS = 300


class Balancer(Protocol):
    name: str

    def follow(self, routes: Routes) -> bool:
        """Puts these routes in its map's file and in force, or returns False to be called again. Raises UserError."""

    def caches(self) -> set[str]:
        """The names that its configuration has."""


class _Trouble:
    """Tells of a problem when it begins or changes, now and then while it lasts, and when it ends."""

    def __init__(self, meanwhile: str, recovery: str) -> None:
        self._meanwhile, self._recovery = meanwhile, recovery
        self._problem, self._remind_at = "", 0.0

    def begins(self, error: UserError) -> None:
        if str(error) != self._problem or time.monotonic() >= self._remind_at:
            self._problem, self._remind_at = str(error), time.monotonic() + _SECONDS_BETWEEN_REMINDERS
            note(f"warning: {error}; {self._meanwhile}")

    def ends(self) -> None:
        if self._problem:
            self._problem = ""
            note(self._recovery)


class Keeper:
    def __init__(self, scalers: Scalers, balancer: Balancer) -> None:
        self._scalers, self._balancer = scalers, balancer
        self._wanted: Routes | None = None
        self._in_force: Routes | None = None
        self._no_scaler = _Trouble(f"{balancer.name} goes on with its last map", "A scaler answers again.")
        self._no_balancer = _Trouble("trying again", f"{balancer.name} takes its map again.")

    def once(self) -> None:
        self._bring_in_line(self._scalers.routes())

    def run(self, seconds_between_turns: float) -> NoReturn:
        while True:
            try:
                self._wanted = self._scalers.routes()
                self._no_scaler.ends()
            except UserError as error:
                self._no_scaler.begins(error)
            try:
                if self._wanted:
                    self._bring_in_line(self._wanted)
            except UserError as error:
                self._no_balancer.begins(error)
            time.sleep(seconds_between_turns)

    def _bring_in_line(self, routes: Routes) -> None:
        if not self._balancer.follow(routes):
            return
        self._no_balancer.ends()
        if routes is self._in_force:
            return
        name = self._balancer.name
        has_new_members = self._in_force is None or routes.members != self._in_force.members
        if has_new_members and (unknown := sorted(set(routes.members) - self._balancer.caches())):
            note(f"warning: {name} has no cache named {', '.join(unknown)}, so it hashes the requests meant for those")
        self._in_force = routes
        note(f"{name} has routes for {plural(sum(map(bool, routes.routes.values())), 'video')}.")
