"""The `rcpd` command. Each subcommand is the module of its name, and is imported only when it is asked for."""

import atexit
import gc
import logging
import os
import signal
import sys
from functools import partial
from importlib import import_module
from typing import NoReturn

import click

from rcpd_streams.cli.options.help import write_options
from rcpd_streams.cli.options.sources import add_sources
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note

_SUMMARIES = {
    "demo": "Run the whole pipeline, with nothing to set up.",
    "broker": "Run a one-node Apache Kafka on loopback.",
    "worker": "Turn a topic of views into a topic of change points.",
    "warm-start": "Teach an app from old logs, before its workers start.",
    "produce": "Send a file's views to Kafka.",
    "consume": "Print change points as they come.",
    "demand": "Print the views to plan for, for each popular video.",
    "scale": "Add and remove caches as the demand changes.",
    "route": "Keep a load balancer's map in line with the scaler's routes.",
    "backtest": "Show what the scaler would have done on a file, with no broker.",
    "detect": "Find the change points in a file, with no broker.",
    "segment": "Split a file's whole series into levels, in hindsight.",
    "status": "Show an app's workers, its lag, and what is wrong with it.",
    "rejected": "Sum up and print the dead letters.",
    "reset": "Delete an app's state, to start afresh.",
    "compile": "Compile now what the commands would compile on their first run.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _SUMMARIES and cmd_name not in self.commands:
            command = import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command
            command.format_options = partial(write_options, command)
            self.add_command(add_sources(command, cmd_name), cmd_name)
        return self.commands.get(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_SUMMARIES.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="rcpd")
def rcpd() -> None:
    """Detects when a video's popularity goes up or down.

    Every option can also come from a variable, such as RCPD_BROKER for --broker, or from a TOML file (--config).
    """


def main() -> NoReturn:
    # Imports, records and rows make objects by the million, and hardly any cycles.
    gc.set_threshold(50_000, 50, 100)
    atexit.register(gc.freeze)  # spares the last collection
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and no matrix here is large
    _show_compiling()
    try:
        status = rcpd.main(prog_name="rcpd", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = error.exit_code
    except click.ClickException as error:
        _fail(" ".join(error.format_message().split()), error.exit_code)
    except UserError as error:
        _fail(str(error))
    except (click.Abort, KeyboardInterrupt):
        status = 128 + signal.SIGINT
    except BrokenPipeError:
        _drop_output()
        status = 1
    except OSError as error:
        _drop_output()
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error))
    sys.exit(status)


def _show_compiling() -> None:
    """As a plain note, unless the command has set up a log, which may have to be JSON."""
    handler, log = logging.StreamHandler(), logging.getLogger("rcpd.compiling")
    handler.addFilter(lambda _: not logging.root.handlers)
    log.addHandler(handler)
    log.setLevel(logging.INFO)


def _fail(message: str, status: int = 1) -> NoReturn:
    note(f"rcpd: {message}")
    sys.exit(status)


def _drop_output() -> None:
    """Python flushes standard output once more at exit, and would print that failure too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
