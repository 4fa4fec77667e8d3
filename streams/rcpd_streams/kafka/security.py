"""TLS and SASL, stated once for both Kafka clients."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from rcpd_streams.common.errors import UserError

MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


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
        system = ssl.get_default_verify_paths()  # the wheel's own OpenSSL would look elsewhere than Python's
        settings = {
            "ssl.ca.location": self.ca or system.cafile or system.capath or "probe",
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


@dataclass(frozen=True)
class Security:
    tls: Tls | None = None
    login: Login | None = None

    def librdkafka_settings(self) -> dict[str, str]:
        protocol = ("sasl_" if self.login else "") + ("ssl" if self.tls else "plaintext")
        settings = {"security.protocol": protocol} | (self.tls.librdkafka_settings() if self.tls else {})
        if login := self.login:
            settings |= {
                "sasl.mechanism": login.mechanism,
                "sasl.username": login.username,
                "sasl.password": login.password,
            }
        return settings
