"""`rcpd compile`."""

import pkgutil
from importlib import import_module

import click

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.common.warm_up import load_kernels

_PACKAGES = ("rcpd", "rcpd_streams.input", "rcpd_streams.worker", "rcpd_streams.scale")


@click.command()
def command() -> None:
    """Compile all that any command would compile on its first run, as when a container image is built.

    The result is kept in NUMBA_CACHE_DIR, or else in the installed package, or else under your home folder. Later runs
    need only read it. With NUMBA_CPU_NAME=generic here and there, it suits any processor of this architecture.
    """
    found = (each for name in _PACKAGES for each in pkgutil.walk_packages(import_module(name).__path__, f"{name}."))
    kernels = load_kernels([each.name for each in found])
    if any(each.shelf.contents() is None for each in kernels):
        raise UserError("the compiled code could not be kept: set NUMBA_CACHE_DIR to a folder that can be written")
    note("All is compiled.")
