"""TCP ports on loopback."""

import socket

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    """A port that nothing listens on just now, and that no other caller will get for a minute."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        port: int = probe.getsockname()[1]
        # Closing a connection from this side leaves the port in TIME_WAIT. Servers can still bind it by its number.
        with socket.create_connection((LOOPBACK, port)):
            probe.accept()[0].close()
        return port
