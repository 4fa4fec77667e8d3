"""How Faust's consumer reaches the cluster."""

import asyncio
import logging
from typing import Any

import aiokafka.conn
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError
from faust import SASLCredentials, SSLCredentials
from faust.auth import OAuthCredentials

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.oauth import TokenSource

# At its default of 64 kB, a connection stops and restarts its reading for each piece of a fetch.
aiokafka.conn.READER_LIMIT = 2**24

log = logging.getLogger("rcpd_streams.group")


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Asked at each new connection. A broker ends one whose token has run out."""

    def __init__(self, source: TokenSource) -> None:
        self._source, self._has_warned = source, False

    async def token(self) -> str:
        try:
            token = await asyncio.to_thread(self._source.token)
        except UserError as error:
            if not self._has_warned:
                self._has_warned = True
                log.warning("%s; trying again", error)
            raise KafkaConnectionError(str(error)) from None  # which aiokafka waits out
        self._has_warned = False
        return token

    def extensions(self) -> dict[str, str]:
        return dict(self._source.extensions)


def connection_settings(cluster: Cluster) -> dict[str, Any]:
    settings: dict[str, Any] = {"broker": [f"kafka://{address}" for address in cluster.bootstrap.split(",")]}
    tls, login = cluster.security.tls, cluster.security.login
    context = tls.context() if tls else None
    if login and login.token_source:
        settings["broker_credentials"] = OAuthCredentials(oauth_cb=_Tokens(login.token_source), ssl_context=context)
    elif login:
        settings["broker_credentials"] = SASLCredentials(
            username=login.username, password=login.password, mechanism=login.mechanism, ssl_context=context
        )
    elif context:
        settings["broker_credentials"] = SSLCredentials(context)
    return settings
