"""Says why no connection came about. A request itself only times out; the cause reaches the client's error callback."""

import re

from confluent_kafka import KafkaError

from rcpd_streams.kafka.security import Security


class Diagnosis:
    def __init__(self, bootstrap: str, security: Security) -> None:
        self._bootstrap, self._security = bootstrap, security
        self._broker = f"the broker at {bootstrap}"
        self._refused: str | None = None
        self._all_down = self._nothing_listens = self._has_answered = False
        self._may_mismatch = True  # until it answers once, or nothing listens

    @property
    def is_refusal(self) -> bool:
        """Whether trying again won't help."""
        return self._all_down and self._refused is not None

    def cause(self) -> str:
        if self._refused:
            return self._refused
        if self._all_down and self._may_mismatch:  # librdkafka reports no error of its own for a hang-up
            return f"{self._broker} ends the connection: {self._suspicion()}"
        if self._has_answered or not self._nothing_listens:
            return f"no Kafka broker answers at {self._bootstrap} in time: the cluster may be down, frozen or cut off"
        return f"no Kafka broker answers at {self._bootstrap}: check --broker, or start one with `rcpd broker`"

    def take(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN:
            self._all_down = True
        elif refusal := self._refusal(error.code(), error.str()):
            self._refused = refusal
        elif error.code() == KafkaError._RESOLVE or "Connect to" in error.str():
            self._may_mismatch, self._nothing_listens = False, True

    def answered(self) -> None:
        self._refused, self._all_down, self._may_mismatch = None, False, False
        self._has_answered = True

    def _refusal(self, code: int, text: str) -> str | None:
        if code == KafkaError._AUTHENTICATION and (login := self._security.login):
            if "not valid in current SASL state" in text:
                return f"{self._broker} takes no login on this port: leave out the --sasl options"
            if offered := re.search(r"supported mechanisms: ([\w,-]+)", text):
                return f"{self._broker} does not offer {login.mechanism}: set --sasl-mechanism to one of {offered[1]}"
            if "Failed to acquire" in text:
                return f"no token for client {login.username}: {text.partition(': ')[2]:.200}"
            if login.token_source and ("Authentication failed" in text or "invalid_token" in text):
                return f"{self._broker} refuses the token of client {login.username}: check --sasl-scope"
            if "Authentication failed" in text:
                return f"{self._broker} refuses the {login.mechanism} login of {login.username}: check its password"
        if "certificate verify failed" in text:
            return (
                f"the certificate of {self._broker} is not trusted: it must come from --tls-ca, "
                "be valid today, and name the host that the broker advertises"
            )
        if re.search(r"alert (certificate|bad certificate|unknown ca)", text):
            return f"{self._broker} wants a client certificate that it trusts: check --tls-cert"
        return None

    def _suspicion(self) -> str:
        tls, login = self._security.tls, self._security.login
        if login and login.token_source:  # a broker may hang up on a token that it does not accept
            return "it may refuse the token, so check --sasl-scope, or it may differ on TLS"
        guesses = ["not speak TLS on this port" if tls else "want --tls"] + ["want a --sasl-username"] * (not login)
        return f"it may {', or '.join(guesses)}"
