import pytest

from tests.support.pipeline import Pipeline


@pytest.fixture
def pipeline(broker, tmp_path):
    with Pipeline(broker.address, tmp_path) as pipeline:
        yield pipeline
