"""The options that say how results are shown."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import clean_id
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.output.records import FORMATS
from rcpd_streams.output.selection import SCOPES, Selection

_PICTURES = (".png", ".svg", ".pdf")


def _check_picture(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in _PICTURES:
        raise click.BadParameter(f"{path} must end in {', '.join(_PICTURES)}")
    if path is not None and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


def _check_site(_: click.Context, __: click.Parameter, site: str | None) -> str | None:
    if site is not None and not (site := clean_id(site)):
        raise click.BadParameter("it is empty; leave it out for the whole network")
    return site


format_option = click.option(
    "--format", "output_format", type=click.Choice(FORMATS), default="table", help="How results are printed."
)
video_option = click.option("--video", "videos", multiple=True, metavar="ID", help="Only this video. Can be repeated.")
site_option = click.option("--site", metavar="NAME", callback=_check_site, help="Only this site of --site-field.")
scope_option = click.option(
    "--scope",
    type=click.Choice(SCOPES),
    help="Which change points: the network's, also those of one site alone (local), or all.  "
    "[default: local in a table, or else all]",
)


def plot_option(what: str) -> Callable[[Any], Any]:
    kind = click.Path(dir_okay=False, path_type=Path)
    return click.option("--plot", type=kind, callback=_check_picture, metavar="OUT.png", help=f"Also draw {what}.")


def chosen_videos(table: ViewTable, videos: Sequence[str]) -> list[str]:
    """Those named with --video, or else all."""
    chosen = list(dict.fromkeys(map(clean_id, videos)))
    if unknown := chosen and set(chosen).difference(table.video_ids):
        raise UserError(f"the file has no video {min(unknown)!r}; its IDs look like {table.video_ids[0]!r}")
    return chosen or sorted(table.video_ids)


def chosen_changes(site: str | None, scope: str | None, output_format: str) -> Selection:
    """People are spared a line for each site of a video that changes everywhere. Programs get everything."""
    try:
        return Selection.of(site, scope, "local" if output_format == "table" else "all")
    except ValueError:
        raise click.UsageError("--scope network leaves every site out, so it can't go with --site") from None
