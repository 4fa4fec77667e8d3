"""Which change points are shown: those of the network, of one site, or those that are local to a site."""

from typing import NamedTuple

SCOPES = ("network", "local", "all")


class Selection(NamedTuple):
    site: str | None = None
    scope: str = "all"

    @classmethod
    def of(cls, site: str | None, scope: str | None, default_scope: str) -> "Selection":
        """Raises ValueError for a choice that can hold nothing. A site alone stands for all its change points."""
        if scope is not None and scope not in SCOPES:
            raise ValueError(f"the scope must be one of {', '.join(SCOPES)}")
        if site and scope == "network":
            raise ValueError("the scope network leaves every site out, so it can't go with a site")
        return cls(site or None, scope or ("all" if site else default_scope))

    def takes(self, site: str, is_local: bool) -> bool:
        """An empty site is the network."""
        if self.site is not None and site != self.site:
            return False
        return not site or self.scope == "all" or (self.scope == "local" and is_local)
