"""Sorts a command's options into sections of its help, by their names. One that is not named here is still listed."""

from fnmatch import fnmatchcase

import click

_ALL, _MAIN, _MORE, _PAPER = "Options", "Main options", "More options", "The paper's method (--preset paper)"
# In the order of the help. An option goes to the first section that has a pattern for it.
_SECTIONS = {
    _MAIN: "broker interval app-id input-topic output-topic topic data-dir web-port capacity pool webhook command "
    "dry-run format plot config",
    _MORE: "",
    "Reading views": "*-field *-pattern where view-where metric line-format time-format time-zone columns separator "
    "running-totals sample-rate schema-registry",
    "Reading files": "encoding decimal-mark layout sheet strict show-bad-rows",
    "Detection": "preset false-alarm-every least-change demand-floor forget-after max-videos",
    "Late and missing views": "grace believe-after outage-videos max-ahead max-delay idle-after skip-expired",
    "The web port": "web-*",
    "Kafka's security": "tls tls-* sasl-*",
    _PAPER: "",
}
_FEW = 12  # so many need no sorting into main ones and more


def write_options(command: click.Command, context: click.Context, formatter: click.HelpFormatter) -> None:
    records = ((each, each.get_help_record(context)) for each in command.get_params(context))
    listed = [(_section_of(each), record) for each, record in records if isinstance(each, click.Option) and record]
    if sum(title in (_MAIN, _MORE) for title, _ in listed) <= _FEW:
        listed = [(_ALL if title in (_MAIN, _MORE) else title, record) for title, record in listed]
    for section in (_ALL, *_SECTIONS):
        if own := [record for title, record in listed if title == section]:
            with formatter.section(section):
                formatter.write_dl(own)


def _section_of(option: click.Option) -> str:
    for title, patterns in _SECTIONS.items():
        if any(fnmatchcase(option.opts[0], f"--{pattern}") for pattern in patterns.split()):
            return title
    preset, _, _ = (option.help or "").partition(" ")  # a preset's own options start with its name
    return {"(paper)": _PAPER, "(adaptive)": "Detection"}.get(preset, _MORE)
