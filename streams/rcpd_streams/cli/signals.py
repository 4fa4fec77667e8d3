"""One way out for Ctrl-C, SIGTERM and a closed terminal."""

import signal

_ENDINGS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def interrupt_on_signals() -> None:
    """The first such signal raises KeyboardInterrupt. Later ones are ignored, so that cleaning up can finish."""
    for ending in _ENDINGS:
        if ending.name != "SIGHUP" or signal.getsignal(ending) != signal.SIG_IGN:  # respect nohup
            signal.signal(ending, _interrupt)


def ignore_signals() -> None:
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)


def _interrupt(*_: object) -> None:
    ignore_signals()
    raise KeyboardInterrupt
