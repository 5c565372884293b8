import os
import signal

import pytest

from scipy_ncp._core import box

# For the workers and the scripts that the tests start, which would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest.register_assert_rewrite("contract")


@pytest.fixture
def interruptible():
    """For a test that sends Ctrl-C, which a background job ignores."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(params=box.variants())
def each_variant(request):
    """Run the test with every build of the vector passes that this processor has."""
    box.use_variant(request.param)
    yield request.param
    box.use_variant(box.variants()[-1])
