import pytest

import grise


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "file"


@pytest.fixture(scope="module")
def read(path):
    """Read samples from some text or bytes."""

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return grise.read_samples(path, **options)

    return read
