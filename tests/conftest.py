import os

import pytest

# Test processes run side by side, and BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Compiling takes most of the time, and this halves it. NUMBA_OPT=3 tests with the optimiser that users get.
os.environ.setdefault("NUMBA_OPT", "1")


@pytest.fixture(scope="session", autouse=True)
def sampler_cache(tmp_path_factory):
    """Compiled samplers go to a folder of this run, not to the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.getbasetemp()
        shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
        patch.setenv("TAMECHECK_CACHE", str(shared / "samplers"))
        yield
