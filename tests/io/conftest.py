import numpy as np
import pytest

import grise
from helpers import warned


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


@pytest.fixture(params=["file", "frame"])
def tidy(request, read):
    """The samples and the warnings from a frame: in a file, or as it is."""
    if request.param == "file":
        return lambda frame, **options: warned(read, frame.to_csv(index=False), **options)
    return lambda frame, **options: warned(grise.read_samples, frame, **options)


@pytest.fixture(autouse=True)
def _reseeded(request):
    """A test draws the same numbers from its module's generator, whichever tests ran before it."""
    if hasattr(request.module, "RNG"):
        request.module.RNG.bit_generator.state = np.random.default_rng(1).bit_generator.state
