"""One way out for Ctrl-C, SIGTERM and a closed terminal."""

import os
import signal
import socket
import time
from threading import Event, Thread

from rcpd_streams.common.terminal import note

_ENDINGS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def interrupt_on_signals() -> None:
    """The first such signal raises KeyboardInterrupt. Later ones are ignored, so that cleaning up can finish."""
    for ending in _ENDINGS:
        if ending.name != "SIGHUP" or signal.getsignal(ending) != signal.SIG_IGN:  # respect nohup
            signal.signal(ending, _interrupt)


def stop_on_signals(patience_seconds: float) -> Event:
    """The first signal sets the event, and the process ends within the patience. The second does not wait."""
    stop = Event()
    # Python runs a handler only between calls into a library, but it writes to this socket at once.
    listening, ringing = socket.socketpair()
    ringing.setblocking(False)
    signal.set_wakeup_fd(ringing.detach())

    def give_up_in_time() -> None:
        listening.recv(1)
        time.sleep(patience_seconds)
        note("rcpd: stopping without a last save, since the broker does not answer")
        os._exit(1)

    def ask_to_stop(*_: object) -> None:
        stop.set()
        interrupt_on_signals()

    Thread(target=give_up_in_time, daemon=True).start()
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, ask_to_stop)
    return stop


def ignore_signals() -> None:
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)


def _interrupt(*_: object) -> None:
    ignore_signals()
    raise KeyboardInterrupt
