"""The options for a web port."""

import functools
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import click

from rcpd_streams.cli.options.common import secret_option, with_options
from rcpd_streams.cli.options.sources import OwnOption
from rcpd_streams.common.web_address import WebAddress, default_url, is_loopback


def check_url(_: click.Context, __: click.Parameter, url: str | None) -> str | None:
    """The error leaves the URL out, since it may hold a password."""
    if url is None:
        return None
    try:
        parts = urlsplit(url)
        if (
            parts.scheme in ("http", "https")
            and parts.hostname
            and parts.port != 0
            and not (parts.query or parts.fragment)
        ):
            return url.rstrip("/")
    except ValueError:
        pass
    raise click.BadParameter("it must look like http://HOST:PORT, with any special characters percent-encoded")


def _check_token(_: click.Context, __: click.Parameter, token: str | None) -> str | None:
    if token is not None and not re.fullmatch(r"[!-~]+", token):
        raise click.BadParameter("it must be printable ASCII, with no spaces")
    return token


token_option = secret_option(
    "--web-token", callback=_check_token, help="Guards the web ports. Best given as RCPD_WEB_TOKEN."
)
_PORTS = click.IntRange(1, 65535)
_host_option = click.option("--web-host", default="127.0.0.1", help="The address that the web port binds.")
_open_option = click.option("--web-open", is_flag=True, help="Bind beyond loopback with no token.")


def worker_web_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `web`."""
    port = click.option("--web-port", type=_PORTS, default=6066, help="Serves the page, /metrics and more.")
    url = click.option(
        "--web-url",
        callback=check_url,
        metavar="URL",
        help="Where the other workers reach this one.  [default: from --web-host and --web-port]",
    )
    return with_options(_as_address(function), [_host_option, port, url, token_option, _open_option])


def scaler_web_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `web`, which is None without a port."""
    port = click.option("--web-port", cls=OwnOption, type=_PORTS, help="Serve the wanted numbers here.")
    return with_options(_as_address(function), [port, _host_option, token_option, _open_option])


def _as_address(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def with_web(*, web_host: str, web_port: int | None, web_token: str | None, web_open: bool, **rest: Any) -> Any:
        url = rest.pop("web_url", None)
        if web_port is None:
            return function(web=None, **rest)
        if not (is_loopback(web_host) or web_token or web_open):
            raise click.UsageError(
                f"--web-host {web_host} shows your videos' figures to the network: set --web-token, or add --web-open"
            )
        if url and "@" in url:
            raise click.UsageError("--web-url is shown to others, so it can't hold a login: use --web-token")
        return function(web=WebAddress(web_host, web_port, url or default_url(web_host, web_port), web_token), **rest)

    return with_web
