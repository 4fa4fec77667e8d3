"""Tokens for SASL OAUTHBEARER, by OpenID Connect's client credentials."""

import ssl
import time
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from rcpd_streams.common.errors import UserError

_TIMEOUT_SECONDS = 10
_USED_SHARE = 0.5  # of a token's life, so that a connection never starts on one that is about to run out


class TokenUnavailableError(UserError):
    """The provider can't answer just now."""


@dataclass
class TokenSource:
    url: str
    client_id: str
    secret: str = field(repr=False)
    scope: str | None = None
    extensions: tuple[tuple[str, str], ...] = ()
    _token: str = field(default="", repr=False)
    _renew_at: float = 0.0

    def token(self) -> str:
        if time.monotonic() >= self._renew_at:
            self._token, seconds = self._fetch()
            self._renew_at = time.monotonic() + _USED_SHARE * seconds
        return self._token

    def librdkafka_settings(self) -> dict[str, str]:
        """It fetches and renews tokens by itself, also while nobody polls it."""
        settings = {
            "method": "oidc",
            "token.endpoint.url": self.url,
            "client.id": self.client_id,
            "client.secret": self.secret,
            "scope": self.scope,
            "extensions": ",".join(map("=".join, self.extensions)),
        }
        own = {f"sasl.oauthbearer.{name}": value for name, value in settings.items() if value}
        return own | {"https.ca.location": system_authorities() or "probe"}

    def _fetch(self) -> tuple[str, float]:
        import requests  # slow to import

        provider = f"the token provider at {urlsplit(self.url).netloc}"
        form = {"grant_type": "client_credentials", "scope": self.scope}
        login = (self.client_id.encode(), self.secret.encode())
        try:
            options = {"timeout": _TIMEOUT_SECONDS, "verify": system_authorities() or True, "allow_redirects": False}
            response = requests.post(self.url, form, auth=login, **options)  # type: ignore[arg-type]
        except requests.RequestException as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise UserError(f"{provider} is not trusted: name its authority's PEM file in SSL_CERT_FILE") from None
            raise TokenUnavailableError(f"{provider} does not answer: check --sasl-token-url") from None
        if response.status_code >= 500 or response.status_code in (408, 429):
            raise TokenUnavailableError(f"{provider} answers {response.status_code}")
        if response.status_code in (400, 401, 403):
            raise UserError(f"{provider} refuses client {self.client_id}: check its secret, and --sasl-scope")
        try:
            answer = response.json()
            return str(answer["access_token"]), float(answer.get("expires_in", 0))
        except (ValueError, TypeError, KeyError):
            raise UserError(f"{provider} gives no token (status {response.status_code}): check the URL") from None


def system_authorities() -> str | None:
    """Neither requests nor the wheel's own OpenSSL would look where Python does."""
    system = ssl.get_default_verify_paths()
    return system.cafile or system.capath
