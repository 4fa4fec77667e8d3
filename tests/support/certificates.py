"""Certificates and keys, made afresh for each run."""

from datetime import UTC, datetime

import trustme
from cryptography.hazmat.primitives import serialization

KEY_PASSWORD = "key-pass-Zq81"


def write_certificates(folder):
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "other-ca.pem")
    past = {"not_before": datetime(2020, 1, 1, tzinfo=UTC), "not_after": datetime(2021, 1, 1, tzinfo=UTC)}
    leaves = {
        "broker": authority.issue_cert("127.0.0.1"),
        "misnamed": authority.issue_cert("kafka.invalid"),
        "expired": authority.issue_cert("127.0.0.1", **past),
        # From an intermediate CA, so the broker takes it only if the whole chain is sent.
        "client": authority.create_child_ca().issue_cert("client.invalid", common_name="client"),
        "stranger": stranger.issue_cert("client.invalid", common_name="client"),
    }
    for name, leaf in leaves.items():
        chain = b"".join(certificate.bytes() for certificate in leaf.cert_chain_pems)
        key = _as_pkcs8(leaf, serialization.NoEncryption())
        (folder / f"{name}.pem").write_bytes(chain)
        (folder / f"{name}.key").write_bytes(key)
        (folder / f"{name}-with-key.pem").write_bytes(key + chain)
    encryption = serialization.BestAvailableEncryption(KEY_PASSWORD.encode())
    (folder / "encrypted.key").write_bytes(_as_pkcs8(leaves["client"], encryption))


def _as_pkcs8(leaf, encryption):
    key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None)
    return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
