import os
import shlex

import pytest

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd_streams.kafka import cluster
from tests.support.certificates import KEY_PASSWORD
from tests.support.secured_broker import PASSWORD

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("secured")]

LOGIN = "--sasl-username admin --sasl-password-file password --sasl-mechanism"


def in_folder(folder, options):
    return [str(folder / word) if (folder / word).exists() else word for word in shlex.split(options)]


@pytest.mark.parametrize(
    ("listener", "options"),
    [
        ("tls", "--tls"),
        ("mutual", "--tls-ca ca.pem --tls-cert client.pem --tls-key encrypted.key"),
        ("sasl", f"{LOGIN} scram-sha-256"),
        ("sasltls", f"--tls-ca ca.pem {LOGIN} plain"),
        ("brief", f"--tls-ca ca.pem {LOGIN} SCRAM-SHA-512"),
    ],
)
def test_a_worker_reads_and_writes_and_shows_no_secret(secured, certificates, tmp_path, listener, options):
    variables = {"mutual": {"RCPD_TLS_KEY_PASSWORD": KEY_PASSWORD}, "tls": {"SSL_CERT_FILE": certificates / "ca.pem"}}
    with Pipeline(secured.address, tmp_path, partitions=1) as pipeline:
        options = ["--broker", secured.addresses[listener], "--verbose", *in_folder(certificates, options)]
        worker = pipeline.start_worker(*options, env=os.environ | variables.get(listener, {}))
        pipeline.wait_until_shared(worker)
        if listener == "brief":  # Faust's client can't renew a login, so the broker hangs up on it
            wait_until(lambda: "answers again" in worker.log(), "a login to run out")
        pipeline.send([*((video, START_MS + 9 * MINUTE_MS, 1) for video in "ab"), ("late", START_MS, 1)])
        pipeline.wait_until_drained()
        assert [key for key, _, _ in pipeline.dead_letters()] == [b"late"]
        shown = worker.log() + str(worker.get("/local/status"))
    assert "app-" in shown
    assert PASSWORD[-4:] not in shown
    assert KEY_PASSWORD not in shown


def test_a_key_may_share_the_certificates_file(secured, rcpd, daily_file):
    options = ["--broker", secured.addresses["mutual"], "--tls-ca=ca.pem", "--tls-cert=client-with-key.pem"]
    assert "Sent 780 messages" in rcpd("produce", daily_file(), "--topic=one-file", *options).err


@pytest.mark.parametrize(
    ("listener", "options", "cause"),
    [
        ("tls", "--tls-ca other-ca.pem", "is not trusted"),
        ("tls", "--tls", "is not trusted"),
        ("misnamed", "--tls-ca ca.pem", "is not trusted"),
        ("expired", "--tls-ca ca.pem", "is not trusted"),
        ("mutual", "--tls-ca ca.pem", "wants a client certificate"),
        ("mutual", "--tls-ca ca.pem --tls-cert stranger-with-key.pem", "wants a client certificate"),
        ("sasl", "--sasl-mechanism plain --sasl-username admin --sasl-password wrong-Xw47", "PLAIN login of admin"),
        ("sasl", "--sasl-mechanism scram-sha-512 --sasl-username admin --sasl-password wrong-Xw47", "login of admin"),
        ("brief", f"--tls-ca ca.pem {LOGIN} plain", "to one of SCRAM-SHA-512"),
        ("open", f"{LOGIN} plain", "takes no login"),
    ],
)
def test_a_refusal_names_its_cause(secured, rcpd, listener, options, cause):
    status, _, err = rcpd("consume", "--exit-at-end", "--broker", secured.addresses[listener], *options.split())
    assert (status, len(err.splitlines())) == (1, 1)
    assert cause in err
    assert "Xw47" not in err


@pytest.mark.parametrize(
    ("listener", "options", "cause"),
    [("tls", "", "want --tls"), ("sasl", "", "want a --sasl-username"), ("open", "--tls", "not speak TLS")],
)
def test_a_broker_that_hangs_up_gets_a_guess(secured, rcpd, monkeypatch, listener, options, cause):
    monkeypatch.setattr(cluster, "TIMEOUT_SECONDS", 3)
    status, _, err = rcpd("consume", "--exit-at-end", "--broker", secured.addresses[listener], *options.split())
    assert status == 1
    assert cause in err
