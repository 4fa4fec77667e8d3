from dataclasses import fields

import pytest

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.spelling import Spelling
from tests.support.files import read_bytes


@pytest.fixture(scope="session")
def read():
    def read_content(content, **options):
        spelling = Spelling(**{field.name: options.pop(field.name, None) for field in fields(Spelling)})
        return read_bytes(content.encode() if isinstance(content, str) else content, Dialect(**options), spelling)

    return read_content
