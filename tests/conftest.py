import os

import pytest

# Test processes run side by side, and BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def sampler_cache(tmp_path_factory):
    """Compiled samplers go to a folder of this run, not to the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TAMECHECK_CACHE", str(tmp_path_factory.getbasetemp() / "samplers"))
        yield
