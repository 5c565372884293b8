import numpy as np
import pytest
import scipy.sparse as sp
from oracles import cube, scattered

from scipy_ncp._core.box import Box
from scipy_ncp._core.meter import Meter
from scipy_ncp._inputs.matrices import sparse_matrix
from scipy_ncp._linalg.equilibration import equilibrate
from scipy_ncp._linalg.sparse import SparseMatrix


def scales_of(J, values, sizes):
    n = len(values)
    matrix = SparseMatrix(sparse_matrix(J, n, "J"), Meter(), Box(n, 0.0, np.inf))
    return equilibrate(matrix, values, sizes)


def conditions(rng):
    A = scattered(100, 4, rng, 116) + sp.eye_array(100, 116)
    return sp.block_array([[sp.eye_array(116), -A.T], [A, None]], format="csr")


@pytest.mark.parametrize("kind", ["conditions", "grid", "scattered"])
@pytest.mark.parametrize("known", [0, 1])
def test_scales_follow_a_change_of_units(kind, known):
    rng = np.random.default_rng(0)
    J = {
        "conditions": conditions(rng),
        "grid": cube(6),
        "scattered": scattered(216, 4, rng) + sp.eye_array(216),
    }[kind]
    values, sizes = rng.normal(size=216), known * rng.uniform(1, 2, 216)
    units, weights = 10 ** rng.uniform(-4, 4, (2, 216))
    changed = sp.diags_array(weights) @ J @ sp.diags_array(units)
    plain, other = scales_of(J, values, sizes), scales_of(changed, weights * values, sizes / units)
    for ratio in (other.columns * units / plain.columns, other.rows * weights / plain.rows):
        assert np.log10(ratio).std() < 0.5
    scaled = abs(other.rows[:, None] * changed.toarray() * other.columns)
    assert 0.2 < scaled.max(axis=1).min() and scaled.max() < 2
    assert other.symmetric == (kind != "scattered")
    assert np.allclose(scaled, scaled.T, rtol=1e-6) == other.symmetric


def test_empty_rows_and_columns_and_extreme_entries_get_finite_scales():
    J = sp.csr_array(np.array([[0, 0, 0], [0, 1e-300, 0], [0, 1, 1e300]]))
    scales = scales_of(J, np.array([0, 1e200, 0]), np.zeros(3))
    both = np.r_[scales.rows, scales.columns]
    assert np.isfinite(both).all() and (both > 0).all()


def test_scales_do_not_follow_the_discounting_of_a_long_horizon():
    J = sp.diags_array([-1.0, 3, -0.9], offsets=[-1, 0, 1], shape=(2000, 2000), format="csr")
    scales = scales_of(J, np.ones(2000), np.ones(2000))
    assert scales.symmetric and scales.columns.max() < 1e4 * scales.columns.min()
