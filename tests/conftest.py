import pytest

from scipy_ncp._core import box

pytest.register_assert_rewrite("contract")


@pytest.fixture(params=box.variants())
def each_variant(request):
    """Run the test with every build of the vector passes that this processor has."""
    box.use_variant(request.param)
    yield request.param
    box.use_variant(box.variants()[-1])
