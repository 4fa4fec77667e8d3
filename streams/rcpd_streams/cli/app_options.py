"""The options that name an app, for the commands that run or manage its workers."""

from collections.abc import Callable
from typing import Any

import click


def app_options(function: Callable[..., Any]) -> Callable[..., Any]:
    app_id = click.option("--app-id", default="rcpd", help="Names the workers' consumer group and their state.")
    input_topic = click.option("--input-topic", default="views", help="The views, keyed by video.")
    return app_id(input_topic(function))
