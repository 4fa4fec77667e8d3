from dataclasses import fields

import pytest

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.reader import read_views
from rcpd_streams.input.files.spelling import Spelling


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "views"

    def read_content(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        spelling = Spelling(**{field.name: options.pop(field.name, None) for field in fields(Spelling)})
        return read_views(str(path), Dialect(**options), spelling)

    return read_content
