"""The Faust app: one agent on the view topic, and one RocksDB table with its changelog and standbys."""

import faust

from rcpd_streams.worker.faust_patches.app import App, WholeFetches
from rcpd_streams.worker.faust_patches.connection import connection_settings
from rcpd_streams.worker.faust_patches.feed import Feed
from rcpd_streams.worker.faust_patches.fetch import Fetch
from rcpd_streams.worker.reporting.status import CLIENT_ID_PREFIX
from rcpd_streams.worker.topics import Topics

TABLE = "state"


def build_app(topics: Topics) -> App:
    config = topics.config
    session_seconds = config.session_timeout_ms / 1000
    folder = config.data_dir.absolute()
    app = App(
        config.app_id,
        Feed(),
        **connection_settings(config.cluster),
        broker_client_id=CLIENT_ID_PREFIX + config.web.url,
        canonical_url=config.web.url,
        broker_session_timeout=session_seconds,
        broker_heartbeat_interval=min(session_seconds / 10, 1),  # also how soon a rebalance is noticed
        broker_rebalance_timeout=2 * session_seconds,
        broker_request_timeout=2 * session_seconds + 5,
        consumer_metadata_max_age_ms=30_000,
        datadir=str(folder).replace("{", "{{").replace("}", "}}"),  # Faust reads this one as a format string
        tabledir=folder,
        env={},  # or variables such as BROKER_URL, meant for other programs, would steer Faust
        table_standby_replicas=config.standbys,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_wait_empty=False,
        web_enabled=False,
    )
    changelog = app.topic(config.changelog_topic, schema=WholeFetches(), acks=False)
    app.Table(TABLE, key_type=bytes, value_type=bytes, changelog_topic=changelog)

    sources = [config.input_topic, *[config.exchange_topic] * topics.routes.need_exchange]

    @app.agent(app.topic(*sources, schema=WholeFetches(), acks=False))
    async def views(fetches: faust.StreamT[Fetch]) -> None:
        # Each partition's thread does the counting, so a slow checkpoint holds up no other and misses no heartbeat.
        async for fetch in fetches:
            app.feed.deliver(fetch)

    return app
