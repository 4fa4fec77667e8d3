"""The worker's log, for people or for machines."""

import json
import logging

from rcpd.rfc3339 import format_time
from rcpd_streams.common.terminal import printable


class _TextLines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return f"{self.formatTime(record)} {record.levelname} {printable(record.message)}"


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": format_time(int(record.created * 1000)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def set_up_logging(verbose: bool, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines() if as_json else _TextLines())
    # The libraries log each retry as an error. The worker says once what it is waiting for.
    level = logging.INFO if verbose else logging.CRITICAL
    logging.basicConfig(level=level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("rcpd_streams").setLevel(logging.DEBUG if verbose else logging.INFO)
    for name in ("app", "consumer", "store"):  # Faust logs its services' every step under their subclasses' modules
        logging.getLogger(f"rcpd_streams.worker.faust_patches.{name}").setLevel(level)
