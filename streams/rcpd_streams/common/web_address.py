"""Where a web port is, and who may use it."""

import ipaddress
import socket
from dataclasses import dataclass, field


@dataclass(frozen=True)
class WebAddress:
    host: str
    port: int
    url: str  # at which the other workers reach it
    token: str | None = field(repr=False)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def default_url(host: str, port: int) -> str:
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}"


def authorization(token: str | None) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"} if token else {}
