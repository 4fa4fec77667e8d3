import re

import pytest

from benchmarks.harness.pipeline import REPOSITORY
from rcpd_streams.kafka.security import Login, Security, Tls


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--tls-ca missing.pem", "does not exist"),
        ("--tls-ca password", "holds no certificate"),
        ("--tls-key client.key", "need --tls-cert"),
        ("--tls-cert client.pem", "client.pem its private key"),
        ("--tls-cert client.pem --tls-key stranger.key", "does not belong"),
        ("--tls-cert client.pem --tls-key encrypted.key", "give --tls-key-password"),
        ("--tls-cert client.pem --tls-key encrypted.key --tls-key-password Zq81", "does not open it"),
        ("--sasl-password Zq81", "needs --sasl-mechanism and --sasl-username"),
        ("--sasl-password Zq81 --sasl-password-file password", "not both"),
        ("--sasl-mechanism plain --sasl-username a --sasl-password-file client.key", "one line"),
        ("--sasl-mechanism gssapi", "is not one of"),
        ("--sasl-mechanism oauthbearer --sasl-username a --sasl-password Zq81", "needs a --sasl-token-url"),
        ("--broker SASL_SSL://127.0.0.1:1", "names a SASL port"),
        ("--broker http://127.0.0.1:1", "must be HOST:PORT"),
        ("--broker ,", "must be HOST:PORT"),
    ],
)
def test_a_mistake_is_named_before_connecting(rcpd, options, cause):
    status, _, err = rcpd("consume", *options.split())
    assert status
    assert cause in err
    assert "Zq81" not in err


@pytest.mark.parametrize("command", ["worker", "scale", "status"])
def test_the_help_shows_no_secret_from_a_file(rcpd, tmp_path, command):
    (example,) = re.findall(r"```toml\n(.*?)```", (REPOSITORY / "docs/security.md").read_text(), re.DOTALL)
    secrets = ("sasl-password", "tls-key-password", "web-token", "schema-registry", "webhook")
    (tmp_path / "rcpd.toml").write_text(example + "".join(f'{name} = "http://a:Zq81@b"\n' for name in secrets))
    out = rcpd(command, "--config", tmp_path / "rcpd.toml", "--help").out
    assert "kafka.example.com" in out
    assert "Zq81" not in out


def test_a_traceback_would_show_no_secret():
    assert "Zq81" not in repr(Security(Tls(key_password="Zq81"), Login("PLAIN", "a", "Zq81")))
