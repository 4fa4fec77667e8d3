"""Tokens for SASL OAUTHBEARER, by OpenID Connect's client credentials."""

import ssl
import time
from dataclasses import dataclass, field
from urllib.parse import quote_plus, urlsplit

from rcpd_streams.common.errors import UserError

_TIMEOUT_SECONDS = 10
_REFUSALS = (400, 401, 403)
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
    audience: str | None = None
    _login: tuple[str, str] | None = field(default=None, repr=False)  # as the provider has accepted it
    _token: str = field(default="", repr=False)
    _renew_at: float = 0.0

    def token(self) -> str:
        if time.monotonic() >= self._renew_at:
            self._token, seconds = self._fetch()
            self._renew_at = time.monotonic() + _USED_SHARE * seconds
        return self._token

    def librdkafka_settings(self) -> dict[str, str]:
        """It fetches and renews tokens by itself, also while nobody polls it."""
        if len(self._logins()) > 1:
            self.token()
        client_id, secret = self._logins()[0]
        # It puts the scope into its form as it is, and has no setting for an audience.
        audience = f"&audience={quote_plus(self.audience)}" if self.audience else ""
        settings = {
            "method": "oidc",
            "token.endpoint.url": self.url,
            "client.id": client_id,
            "client.secret": secret,
            "scope": quote_plus(self.scope or "") + audience,
            "extensions": ",".join(map("=".join, self.extensions)),
        }
        own = {f"sasl.oauthbearer.{name}": value for name, value in settings.items() if value}
        return own | {"https.ca.location": system_authorities() or "probe"}

    def _logins(self) -> list[tuple[str, str]]:
        """Form-encoded, as RFC 6749 says, and then as they are, for the providers that do not decode them."""
        encoded = quote_plus(self.client_id), quote_plus(self.secret)
        return [self._login] if self._login else list(dict.fromkeys([encoded, (self.client_id, self.secret)]))

    def _fetch(self) -> tuple[str, float]:
        import requests  # slow to import

        provider = f"the token provider at {urlsplit(self.url).netloc}"
        form = {"grant_type": "client_credentials", "scope": self.scope, "audience": self.audience}
        try:
            options = {"timeout": _TIMEOUT_SECONDS, "verify": system_authorities() or True, "allow_redirects": False}
            for login in self._logins():
                auth = (login[0].encode(), login[1].encode())
                response = requests.post(self.url, form, auth=auth, **options)  # type: ignore[arg-type]
                if response.status_code not in _REFUSALS:
                    break
        except requests.RequestException as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise UserError(f"{provider} is not trusted: name its authority's PEM file in SSL_CERT_FILE") from None
            raise TokenUnavailableError(f"{provider} does not answer: check --sasl-token-url") from None
        if response.status_code >= 500 or response.status_code in (408, 429):
            raise TokenUnavailableError(f"{provider} answers {response.status_code}")
        if response.status_code in _REFUSALS:
            raise UserError(
                f"{provider} refuses client {self.client_id}: check its secret, --sasl-scope and --sasl-audience"
            )
        try:
            answer = response.json()
            token, self._login = (str(answer["access_token"]), float(answer.get("expires_in", 0))), login
            return token
        except (ValueError, TypeError, KeyError):
            raise UserError(f"{provider} gives no token (status {response.status_code}): check the URL") from None


def system_authorities() -> str | None:
    """Neither requests nor the wheel's own OpenSSL would look where Python does."""
    system = ssl.get_default_verify_paths()
    return system.cafile or system.capath
