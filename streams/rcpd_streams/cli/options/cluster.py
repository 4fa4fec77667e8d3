"""The options that say how to reach Kafka."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rcpd_streams.cli.options.common import secret_option, with_options
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.security import MECHANISMS, Login, Security, Tls

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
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
    click.option("--sasl-username", metavar="NAME", help="Who logs in."),
    secret_option("--sasl-password", help="Best given as RCPD_SASL_PASSWORD."),
    click.option("--sasl-password-file", type=_FILE, help="A file that holds the password instead."),
]


def cluster_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `cluster`."""

    @functools.wraps(function)
    def with_cluster(*, broker: str, tls: bool, **rest: Any) -> Any:
        encryption = _tls(tls, Tls(*(rest.pop(f"tls_{name}") for name in ("ca", "cert", "key", "key_password"))))
        login = _login(*(rest.pop(f"sasl_{name}") for name in ("mechanism", "username", "password", "password_file")))
        return function(cluster=Cluster(broker, Security(encryption, login)), **rest)

    return with_options(with_cluster, _OPTIONS)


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
