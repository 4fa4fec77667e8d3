"""The options that name an app and its topics."""

import click

app_id_option = click.option("--app-id", default="rcpd", help="Names the workers' consumer group and their state.")
input_topic_option = click.option("--input-topic", default="views", help="The topic of views.")
dead_letter_option = click.option("--dead-letter-topic", default="views-rejected", help="Holds the rejected messages.")
