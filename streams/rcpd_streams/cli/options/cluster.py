"""The options that say how to reach Kafka."""

import functools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from rcpd_streams.cli.options.common import secret_option, with_options
from rcpd_streams.cli.options.web import check_url
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.oauth import TokenSource
from rcpd_streams.kafka.security import MECHANISMS, OAUTH, Login, Security, Tls

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _check_token_url(context: click.Context, option: click.Parameter, url: str | None) -> str | None:
    """Unlike the base of other URLs, it is used as given."""
    return url if url is None or check_url(context, option, url.partition("?")[0]) else None


_OPTIONS = [
    click.option(
        "--broker",
        default="127.0.0.1:9092",
        metavar="HOST:PORT",
        help="Kafka's address, or several with commas between.",
    ),
    click.option("--tls", is_flag=True, help="Connect with TLS. --tls-ca and --tls-cert imply it."),
    click.option("--tls-ca", type=_FILE, help="The authorities to trust, as PEM.  [default: the system's]"),
    click.option("--tls-cert", type=_FILE, help="The certificate chain for mutual TLS, as PEM."),
    click.option("--tls-key", type=_FILE, help="Its private key.  [default: in the --tls-cert file]"),
    secret_option("--tls-key-password", help="Opens an encrypted key."),
    click.option(
        "--sasl-mechanism", type=click.Choice(MECHANISMS, case_sensitive=False), help="The way to log in to Kafka."
    ),
    click.option(
        "--sasl-username",
        metavar="NAME",
        help="Who logs in. With OAUTHBEARER, the client's ID, whose secret is the password.",
    ),
    secret_option("--sasl-password", help="Best given as RCPD_SASL_PASSWORD."),
    click.option("--sasl-password-file", type=_FILE, help="A file that holds the password instead."),
    click.option(
        "--sasl-token-url", callback=_check_token_url, metavar="URL", help="With OAUTHBEARER, where tokens come from."
    ),
    click.option("--sasl-scope", help="The scope to ask for there."),
    click.option("--sasl-audience", help="The audience to ask for there, as Auth0 needs."),
    click.option("--sasl-extension", multiple=True, metavar="NAME=VALUE", help="Goes with the token. Repeatable."),
]
_ADDRESS = re.compile(r"(?:(\w+)://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?/?")
_PROTOCOLS = ("PLAINTEXT", "KAFKA", "SSL", "SASL_PLAINTEXT", "SASL_SSL")

replicas_option = click.option(
    "--replicas", type=click.IntRange(1, 1000), help="For the topics that it creates.  [default: up to 3]"
)


def cluster_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `cluster`."""

    @functools.wraps(function)
    def with_cluster(*, broker: str, tls: bool, **rest: Any) -> Any:
        addresses, protocols = _addresses(broker)
        files = Tls(*(rest.pop(f"tls_{name}") for name in ("ca", "cert", "key", "key_password")))
        encryption = _tls(tls or "SSL" in protocols, files)
        login = _login(*(rest.pop(f"sasl_{name}") for name in ("mechanism", "username", "password", "password_file")))
        login = _with_tokens(
            login, *(rest.pop(f"sasl_{name}") for name in ("token_url", "scope", "audience", "extension"))
        )
        if "SASL" in protocols and not login:
            raise click.UsageError("--broker names a SASL port: give --sasl-mechanism, a user name and a password")
        return function(cluster=Cluster(addresses, Security(encryption, login), rest.pop("replicas", None)), **rest)

    return with_options(with_cluster, _OPTIONS)


def _addresses(text: str) -> tuple[str, str]:
    """As both clients read them, and the protocols that stood before them."""
    parts = [_ADDRESS.fullmatch(part) for part in re.split(r"[,\s]+", text) if part]
    found = [part.groups("") for part in parts if part]
    protocols = {protocol.upper() for protocol, _, _ in found if protocol}
    if not 0 < len(found) == len(parts) or protocols - set(_PROTOCOLS) or any(int(p or 1) > 65535 for *_, p in found):
        raise click.UsageError("--broker must be HOST:PORT, or several with commas between")
    return ",".join(f"{host}:{port or 9092}" for _, host, port in found), " ".join(protocols)


def _with_tokens(
    login: Login | None, url: str | None, scope: str | None, audience: str | None, extensions: tuple[str, ...]
) -> Login | None:
    if login is None or login.mechanism != OAUTH:
        if url or scope or audience or extensions:
            options = "--sasl-token-url, --sasl-scope, --sasl-audience and --sasl-extension"
            raise click.UsageError(f"{options} need --sasl-mechanism {OAUTH}")
        return login
    if url is None or "@" in url:
        raise click.UsageError(f"{OAUTH} needs a --sasl-token-url, with no login in it")
    pairs = [re.fullmatch(r"([A-Za-z]+)=([!-+\--~]+)", each) for each in extensions]
    if not all(pairs):
        raise click.UsageError("--sasl-extension must be NAME=VALUE, with letters for a name and no comma or space")
    named = tuple((pair[1], pair[2]) for pair in pairs if pair)
    return replace(login, token_source=TokenSource(url, login.username, login.password, scope, named, audience))


def _tls(asked_for: bool, tls: Tls) -> Tls | None:
    if (tls.key or tls.key_password) and not tls.cert:
        raise click.UsageError("--tls-key and --tls-key-password need --tls-cert")
    if not (asked_for or tls.ca or tls.cert):
        return None
    tls.context()  # checks the files
    return tls


def _login(mechanism: str | None, username: str | None, password: str | None, file: Path | None) -> Login | None:
    if file:
        if password:
            raise click.UsageError("give --sasl-password or --sasl-password-file, not both")
        password = file.read_text("utf-8-sig", errors="surrogateescape").rstrip("\r\n")
        if not password:
            raise click.UsageError(f"--sasl-password-file {file} is empty")
    if mechanism and username and password:
        if not (username + password).isprintable():
            raise click.UsageError("the SASL user name and password must each be one line of UTF-8 text")
        return Login(mechanism, username, password)
    parts = {"--sasl-mechanism": mechanism, "--sasl-username": username, "--sasl-password": password}
    if any(parts.values()):
        raise click.UsageError(f"a login also needs {' and '.join(name for name in parts if not parts[name])}")
    return None
