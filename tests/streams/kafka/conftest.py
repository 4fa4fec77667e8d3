import pytest

from tests.support.certificates import write_certificates
from tests.support.secured_broker import PASSWORD, SecuredBroker


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    write_certificates(folder)
    (folder / "password").write_text(f"{PASSWORD}\r\n")
    return folder


@pytest.fixture(scope="session")
def secured(tmp_path_factory, certificates):
    kafka = SecuredBroker(tmp_path_factory.mktemp("secured-kafka"), certificates)
    kafka.start()
    kafka.set_password("admin")
    yield kafka
    kafka.kill()


@pytest.fixture(autouse=True)
def _beside_the_certificates(certificates, monkeypatch):
    monkeypatch.chdir(certificates)
