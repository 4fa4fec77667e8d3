"""The options that name an app and its topics."""

from collections.abc import Callable
from typing import Any

import click

app_id_option = click.option("--app-id", default="rcpd", help="Names the workers' consumer group and their state.")
input_topic_option = click.option("--input-topic", default="views", help="The topic of views.")
dead_letter_option = click.option("--dead-letter-topic", default="views-rejected", help="Holds the rejected messages.")


def demand_topic_option(change_topic_flag: str) -> Callable[[Any], Any]:
    meaning = f"Holds the views to plan for.  [default: the name of {change_topic_flag}, and -demand]"
    return click.option("--demand-topic", help=meaning)
