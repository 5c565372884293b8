"""Exceptions that take no note or have a constructor of their own."""

import dataclasses
import pickle

import numpy as np
import pytest

from scipy_ncp import batch, solve_ncp
from scipy_ncp._core.errors import pack


@dataclasses.dataclass(frozen=True)
class Frozen(ValueError):
    pass


class BadCell(Exception):
    def __init__(self, cell):
        super().__init__(f"bad cell {cell}")
        self.cell = cell


class TwoArguments(Exception):
    def __init__(self, cell, why):
        super().__init__(f"{cell}: {why}")


@pytest.mark.parametrize("solve", [solve_ncp, batch.solve_ncp])
def test_a_frozen_exception_passes_through(solve):
    error = Frozen()

    def fun(x):
        if x.max() != 1:
            raise error
        return x**3 - 2

    with pytest.raises(Frozen) as caught:
        solve(fun, np.ones((1, 3)))
    assert caught.value is error


def test_an_exception_that_counted_as_nan_is_named():
    result = solve_ncp(lambda x: x + np.ones(3), [5.0, 1.0], options={"undefined": ValueError})
    assert result.status == 5 and "`fun` raised ValueError: operands could not" in result.message


@pytest.mark.parametrize(
    "error", [Frozen(), BadCell(3), TwoArguments(3, "dry"), OSError(2, "gone", "file"), KeyError(1)]
)
def test_the_copy_for_other_ranks_reads_as_the_original(error):
    copy = pickle.loads(pickle.dumps(pack(error, 2))).unpack()
    assert type(copy) is type(error) and str(copy) == str(error)
    assert vars(error).items() <= vars(copy).items()
    assert isinstance(error, Frozen) or copy.__notes__ == ["This arose on rank 2."]
