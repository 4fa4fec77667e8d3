"""The options for a worker's web port."""

import functools
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import click

from rcpd_streams.cli.options.common import secret_option, with_options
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
_OPTIONS = [
    click.option("--web-host", default="127.0.0.1", help="The address that the web port binds."),
    click.option("--web-port", type=click.IntRange(1, 65535), default=6066, help="Serves the page, /metrics and more."),
    click.option(
        "--web-url",
        callback=check_url,
        metavar="URL",
        help="Where the other workers reach this one.  [default: from --web-host and --web-port]",
    ),
    token_option,
    click.option("--web-open", is_flag=True, help="Bind beyond loopback with no token."),
]


def web_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `web`."""

    @functools.wraps(function)
    def with_web(
        *, web_host: str, web_port: int, web_url: str | None, web_token: str | None, web_open: bool, **rest: Any
    ) -> Any:
        if not (is_loopback(web_host) or web_token or web_open):
            raise click.UsageError(
                f"--web-host {web_host} shows your videos' figures to the network: set --web-token, or add --web-open"
            )
        if web_url and "@" in web_url:
            raise click.UsageError("--web-url is shown to others, so it can't hold a login: use --web-token")
        return function(
            web=WebAddress(web_host, web_port, web_url or default_url(web_host, web_port), web_token), **rest
        )

    return with_options(with_web, _OPTIONS)
