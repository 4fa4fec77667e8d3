"""`rcpd route`."""

from contextlib import suppress
from pathlib import Path

import click

from rcpd_streams.cli.options.common import DURATION
from rcpd_streams.cli.options.web import check_url, token_option
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.scale.balancer.haproxy import Haproxy
from rcpd_streams.scale.balancer.keeper import Balancer, Keeper
from rcpd_streams.scale.balancer.nginx import Nginx
from rcpd_streams.scale.balancer.routes import Scalers

_TURNS_BETWEEN_RELOADS = 5


def _check_urls(context: click.Context, option: click.Parameter, urls: tuple[str, ...]) -> list[str]:
    if any("@" in url for url in urls):
        raise click.BadParameter("it is shown in the log, so it can't hold a login: use --web-token")
    return [checked for url in urls if (checked := check_url(context, option, url))]


@click.command()
@click.option(
    "--scaler",
    "urls",
    metavar="URL",
    multiple=True,
    required=True,
    callback=_check_urls,
    help="The web port of `rcpd scale --pool`. Repeat it for a standby.",
)
@token_option
@click.option("--site", metavar="NAME", default="", help="The balancer's site, where the workers have --site-field.")
@click.option(
    "--map",
    "map_path",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The file of routes that the balancer's configuration names.",
)
@click.option("--haproxy", metavar="SOCKET", type=click.Path(path_type=Path), help="HAProxy's admin socket.")
@click.option("--nginx", metavar="WORDS", help="The command that runs nginx, with any -p and -c. No shell.")
@click.option(
    "--every",
    type=DURATION,
    default="1s",
    help=f"How often to ask the scaler. Reloads of nginx are at least {_TURNS_BETWEEN_RELOADS} times as far apart.",
)
@click.option("--once", is_flag=True, help="Update the map once, and fail if that can't be done.")
def command(
    urls: list[str],
    web_token: str | None,
    site: str,
    map_path: Path,
    haproxy: Path | None,
    nginx: str | None,
    every: int,
    once: bool,
) -> None:
    """Keep the map of an HAProxy or nginx on this machine in line with the scaler's routes, until Ctrl-C."""
    if not 0 < every <= 86_400_000:
        raise click.UsageError("--every must be from 1ms to 1d")
    balancer: Balancer
    if haproxy is not None and nginx is None:
        balancer = Haproxy(haproxy, map_path)
    elif nginx is not None and haproxy is None:
        balancer = Nginx(nginx, map_path, _TURNS_BETWEEN_RELOADS * every / 1000)
    else:
        raise click.UsageError("give either --haproxy or --nginx")
    keeper = Keeper(Scalers(urls, site, web_token), balancer)
    interrupt_on_signals()
    if once:
        return keeper.once()
    with suppress(KeyboardInterrupt):
        keeper.run(every / 1000)
