"""TLS and SASL, stated once for both Kafka clients."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.oauth import TokenSource, system_authorities

OAUTH = "OAUTHBEARER"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", OAUTH)


@dataclass(frozen=True)
class Tls:
    ca: Path | None = None  # or the system's
    cert: Path | None = None
    key: Path | None = None  # or in the certificate's file
    key_password: str | None = field(default=None, repr=False)

    def context(self) -> ssl.SSLContext:
        """Raises UserError for a file that can't be used, which librdkafka would report in OpenSSL's words."""
        # Not create_default_context: from Python 3.13 on, it refuses certificates that librdkafka accepts.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if self.ca:
                context.load_verify_locations(self.ca)
            else:
                context.load_default_certs()
        except ssl.SSLError:
            raise UserError(f"--tls-ca {self.ca} holds no certificate in PEM form") from None
        if self.cert:
            self._load_identity(context, self.cert)
        return context

    def librdkafka_settings(self) -> dict[str, str]:
        settings = {
            "ssl.ca.location": self.ca or system_authorities() or "probe",
            "ssl.certificate.location": self.cert,
            "ssl.key.location": self.key or self.cert,
            "ssl.key.password": self.key_password,
        }
        return {name: str(value) for name, value in settings.items() if value}

    def _load_identity(self, context: ssl.SSLContext, cert: Path) -> None:
        key, encrypted = self.key or cert, False

        def password() -> str:
            """Without this, OpenSSL would wait for one at the terminal."""
            nonlocal encrypted
            encrypted = True
            return self.key_password or ""

        try:
            context.load_cert_chain(cert, key, password)
        except (ssl.SSLError, ValueError) as error:
            if getattr(error, "reason", None) in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                raise UserError(f"the key in {key} does not belong to the certificate in {cert}") from None
            if encrypted:
                fix = "--tls-key-password does not open it" if self.key_password else "give --tls-key-password"
                raise UserError(f"the key in {key} is encrypted: {fix}") from None
            raise UserError(f"{cert} must hold a certificate, and {key} its private key, in PEM form") from None


@dataclass(frozen=True)
class Login:
    mechanism: str
    username: str
    password: str = field(repr=False)
    token_source: TokenSource | None = None


@dataclass(frozen=True)
class Security:
    tls: Tls | None = None
    login: Login | None = None

    def librdkafka_settings(self) -> dict[str, str]:
        protocol = ("sasl_" if self.login else "") + ("ssl" if self.tls else "plaintext")
        settings = {"security.protocol": protocol} | (self.tls.librdkafka_settings() if self.tls else {})
        if (login := self.login) is None:
            return settings
        credentials = {"sasl.username": login.username, "sasl.password": login.password}
        if login.token_source:
            credentials = login.token_source.librdkafka_settings()
        return settings | {"sasl.mechanism": login.mechanism} | credentials

    def check(self) -> None:
        """Raises UserError if no token can be had, of which librdkafka would only show a timeout."""
        if self.login and self.login.token_source:
            self.login.token_source.token()
