"""What a failure claims: no solution only with a proof, and rounding only where it is."""

import re
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from generated_files import clashing
from generated_hard import programme, skew
from oracles import laplacian, neumann
from scipy.optimize import Bounds, fsolve, linprog
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scipy_ncp import problems, solve_lcp, solve_ncp, solve_nl
from scipy_ncp._core.meter import Meter
from scipy_ncp._strategy import exact


def conflict(result):
    assert result.status == 4 and result.reason == "infeasible", result.message
    assert "has no solution" in result.message
    return list(map(int, re.findall(r"\d+", result.message.partition("needs in")[2])))


@pytest.mark.parametrize("method", [None, "lemke", "fbsn"])
@pytest.mark.parametrize("seed", range(4))
def test_only_the_rows_that_conflict_are_named(method, seed):
    # The rows 3 to 5 say that a + b <= 1, a >= 1 and b >= 0.5; the other two are harmless.
    A = np.array([[-1.0, -1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]])
    M, q = np.block([[np.eye(3), -A.T], [A, np.zeros((5, 5))]]), np.r_[1, 2, 3, 1, -1, -0.5, -2, 0]
    units = 10 ** np.random.default_rng(seed).uniform(-seed, seed, 8)
    assert conflict(solve_lcp(units[:, None] * M * units, units * q, method=method)) == [3, 4, 5]


@pytest.mark.parametrize("n", [3, 20, 150])
@pytest.mark.parametrize("seed", range(5))
def test_random_monotone_problems_without_a_solution(n, seed):
    """M @ d = 0, exactly if M is of whole numbers, and otherwise only to rounding."""
    rng = np.random.default_rng(seed)
    d = rng.integers(1, 4, n) * np.r_[1, 1, rng.random(n - 2) < 0.5]
    B, C = ((d @ d) * np.eye(n) - np.outer(d, d)) @ rng.integers(-9, 10, (2, n, n))
    M = (B @ B.T + C @ B.T - B @ C.T) / 4.0 ** np.ceil(np.log2(abs(B).max()))
    q = rng.normal(size=n)
    q -= d * (d @ q + 1) / (d @ d)
    assert (d[conflict(solve_lcp(M, q))[:12]] > 0).all()
    units = rng.uniform(1, 2, n)
    assert solve_lcp(M, q, x_scale=units, f_scale=units[::-1]).reason == "infeasible"
    rounded = solve_lcp(units[:, None] * M * units, units * q)
    assert rounded.reason == "infeasible" or "if the last digits" in rounded.message


@pytest.mark.parametrize("method", [None, "lemke", "fbsn"])
@pytest.mark.parametrize("power", range(44, 53))
def test_no_proof_rests_on_rounding(method, power):
    M, q = np.array([[1, -1], [-1, 1 + 2.0**-power]]), np.array([-1.0, 0])
    assert not (M @ [2.0**power + 1, 2.0**power] + q).any()
    result = solve_lcp(M, q, method=method)
    assert result.reason != "infeasible" and "has no solution" not in result.message


@pytest.mark.parametrize("seed", range(5))
def test_exact_weights_are_found_where_they_exist(seed):
    rng = np.random.default_rng(seed)
    B, d = rng.normal(size=(9, 5)), rng.uniform(1, 2, 9)
    B[-1] = -d[:-1] @ B[:-1] / d[-1]
    sums = [sum(Fraction(a) * Fraction(b) for a, b in zip(c, d, strict=True)) for c in B.T]
    assert exact.exact_slopes(sp.csc_array(B), d).tolist() == list(map(float, sums))
    doubled, rounded = (sp.csc_array(np.c_[B, factor * B[:, 0]]) for factor in (2, 0.3))
    assert abs(exact.correction(doubled, d, Meter())).max() < 1e-12
    assert exact.correction(rounded, d, Meter()) is None


@pytest.mark.parametrize("method", [None, "fbsn"])
@pytest.mark.parametrize("seed", range(6))
def test_linear_rows_that_clash_in_a_nonlinear_model(tmp_path, method, seed):
    file = clashing(np.random.default_rng(seed), 12)
    result = solve_nl(file.write(tmp_path / "model.nl"), method=method)
    assert min(conflict(result)) >= 12 and (method or result.nit < 300)


@pytest.mark.parametrize("lower", [0, None])
@pytest.mark.parametrize(
    "M", [neumann(3000, 1), neumann(70, 2), aslinearoperator(neumann(20, 2))], ids=["1", "2", "op"]
)
def test_a_membrane_that_nothing_holds_down(M, lower):
    q = np.random.default_rng(0).normal(size=M.shape[0])
    result = solve_lcp(M, q - q.mean() - 0.01, bounds=(lower, None))
    assert conflict(result)[-1] == M.shape[0] - 12 and result.nit < 400


def test_a_dispatch_whose_load_cannot_be_met():
    problem = problems.get("power-dispatch")
    M, q = problem.jac(problem.x0()), problem.fun(np.zeros(problem.n))
    ub = problem.bounds.ub.copy()
    ub[: 36 * 24] = np.minimum(ub[: 36 * 24], 1e4)
    q[36 * 24 + 5] = -1e5
    assert conflict(solve_lcp(M, q, bounds=Bounds(problem.bounds.lb, ub))) == [36 * 24 + 5]


@pytest.mark.parametrize("method", [None, "lemke", "fbsn"])
@pytest.mark.parametrize("gap", [1e-6, 1e-9, 1e-12, 1e-14])
def test_a_distant_solution_is_not_denied(method, gap):
    result = solve_lcp([[1, -1], [-1, 1 + gap]], [-1, -1], method=method)
    assert "has no solution" not in result.message


def test_a_ray_alone_proves_nothing():
    result = solve_lcp([[0, 1], [1, 0]], [-1, -1], method="lemke")  # which (1, 1) solves
    assert "ray" in result.message and "has no solution" not in result.message


def oligopoly(q, kind):
    q, cost = q.astype(kind), np.array([10.1, 20.3, 30.7, 60], kind)
    price = (5000 / q.sum()) ** kind(1 / 1.1)
    return cost + (q / 5) ** kind(1.2) - price + q * price / (kind(1.1) * q.sum())


def assert_rounding(solve):
    result = solve()
    assert result.reason == "rounding" and "rounding" in result.message, result.message
    assert "no solution" not in result.message
    tol = float(re.search(r"tol=(\S+) would pass", result.message)[1])
    assert tol <= 20 * result.residual and solve(tol=tol).success
    return result


@pytest.mark.parametrize("container", [np.asarray, list, np.ndarray.tolist, np.float64])
@pytest.mark.parametrize("method", [None, "fbsn"])
def test_single_precision_in_any_container(container, method):
    def fun(q):
        return container(oligopoly(q, np.float32))

    result = assert_rounding(lambda **k: solve_ncp(fun, np.ones(4), method=method, **k))
    root = fsolve(lambda q: oligopoly(np.r_[q, 0], np.float64)[:3], [40, 30, 15])
    np.testing.assert_allclose(result.x, [*root, 0], atol=1e-4)
    assert "float32" in result.message and result.nfev < 500


@pytest.mark.parametrize("method", [None, "mbnls"])
def test_a_large_problem_in_single_precision(method):
    A = (laplacian(5000) + sp.eye_array(5000)).astype(np.float32)
    q = np.random.default_rng(0).normal(size=5000).astype(np.float32)
    result = assert_rounding(
        lambda **k: solve_ncp(lambda x: A @ x.astype("f4") + q, np.ones(5000), method=method, **k)
    )
    assert result.nfev < (200 if method is None else 2000)


@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: 1e12 * (x**2 - np.arange(2, 9)), np.ones(7)),
        (lambda x: np.sqrt(2) * x - 1e12 * np.sqrt(np.arange(2, 22)), np.ones(20)),
        (lambda x: (x + 1e11) - 1e11 - 0.3, np.ones(1)),
        (lambda x: (x + 1e12) - 1e12 - 0.7, np.ones(1)),
    ],
    ids=["large f", "large x", "cancellation", "coarse steps"],
)
def test_large_terms(fun, x0):
    result = assert_rounding(lambda **k: solve_ncp(fun, x0, **k))
    assert "float32" not in result.message and result.nit < 300


@pytest.mark.parametrize(
    "fun",
    [lambda x: x - 1 + np.sign(x - 1 + 1e-300) * 1e-4, lambda x: -1e-5 - abs(x - 1)],
    ids=["jump", "kink"],
)
def test_a_jump_or_a_kink_is_no_rounding(fun):
    result = solve_ncp(fun, [3.0])
    assert result.status == 4 and "rounding" not in result.message


@pytest.mark.parametrize("n", [3, 30])
@pytest.mark.parametrize(
    "fun", [lambda x: x - np.roll(x, 1) - 1, lambda x: np.arctan(x) - 2, lambda x: -1 - x * x]
)
def test_small_problems_give_up_soon(fun, n):
    result = solve_ncp(fun, np.zeros(n))
    assert result.status == 4 and "may have no solution" in result.message and result.nfev < 40_000


@pytest.mark.parametrize("method", [None, "fbsn", "mbnls"])
@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: -np.cosh(1e4 * (x - 50)), [50.0001]),
        (lambda x: -((1e3 * (x - 50)) ** 4) - 1e-3, [50.001]),
        (lambda x: np.append(-1e-6 - (x[0] - 1) ** 2, (x[1:] + 1e12) - 1e12 - 0.7), np.ones(20)),
    ],
    ids=["a vast f nearby", "curvature", "one row of twenty"],
)
def test_rounding_is_blamed_only_if_it_explains_every_row(fun, x0, method):
    with np.errstate(all="ignore"):
        result = solve_ncp(fun, x0, method=method)
    assert result.status == 4 and "rounding" not in result.message


@pytest.mark.parametrize("method", [None, "fbsn", "mbnls"])
@pytest.mark.parametrize("offset", [1e5, 1e6, 1e8])
@pytest.mark.parametrize("start", [-20, -10, 10, 20])
def test_a_wave_far_from_the_origin_is_no_noise(method, offset, start):
    result = solve_ncp(
        lambda x: 0.3 * (x - offset) + 2 * np.sin(x - offset) - 1, [offset + start], method=method,
        bounds=(None, None), tol=1e-6,
    )  # fmt: skip
    assert result.reason in ("converged", "stalled")


@pytest.mark.parametrize("seed", range(12))
def test_the_tol_that_a_message_gives_does_pass(seed):
    rng = np.random.default_rng(seed)
    M, q, bounds = programme(rng, 12) if seed % 2 else skew(rng, 12)
    result = solve_lcp(1e10 * M, 1e12 * q, bounds=bounds)
    if found := re.search(r"tol=(\S+) would pass", result.message):
        assert solve_lcp(1e10 * M, 1e12 * q, bounds=bounds, tol=float(found[1])).success
    assert found or "may have no solution" not in result.message


def test_a_near_miss_says_so():
    def fun(x):
        return -1e-7 - (x - 3) ** 2

    result = solve_ncp(fun, [1.0])
    assert result.reason == "stalled" and "no solution" not in result.message
    tol = float(re.search(r"near miss: this point would pass with tol=(\S+)\. ", result.message)[1])
    assert solve_ncp(fun, result.x, tol=tol).nit == 0


def test_finite_bounds_leave_no_doubt_of_a_solution():
    linear = solve_lcp([[0, 1], [-1, 0]], [-0.3, 0.6], method="mbnls", bounds=(0, 1))
    jumps = solve_ncp(lambda x: np.where(x > 0.5, 1.0, -1.0), [0.2], bounds=(0, 1))
    assert "so a solution exists. " in linear.message and "no solution" not in linear.message
    assert "a solution exists, unless f jumps" in jumps.message


def test_noise_does_not_end_the_plan_far_from_a_solution():
    # Around the start f is all noise. The solution lies elsewhere.
    result = solve_ncp(lambda x: np.where(x > 50, 1 + np.sin(1e12 * x) / 2, x - 2), [100.0],
                       bounds=(None, None))  # fmt: skip
    assert result.success and result.x == pytest.approx([2])


def flows(rng, nodes, dead=0):
    """The conditions for the cheapest flows to node 0. The last `dead` nodes can be entered, but
    the links that leave them are closed by their bounds. Also the incidence matrix."""
    live = np.arange(nodes - dead)
    inner = np.arange(live.size, nodes)
    tails = np.r_[live, live, rng.choice(live, dead), inner, inner]
    heads = np.r_[live + 1, live + rng.integers(2, 20, live.size)] % live.size
    heads = np.r_[heads, inner, np.roll(inner, 1), rng.choice(live, dead)]
    A = sp.csc_array(sp.eye_array(nodes))
    A = A[:, tails] - A[:, heads]
    supply = np.r_[10 ** rng.uniform(-1, 3, live.size), np.zeros(dead)]
    lb = np.r_[np.zeros(tails.size + 1), np.full(nodes - 1, -np.inf)]
    ub = np.r_[np.full(tails.size - dead, np.inf), np.zeros(dead + 1), np.full(nodes - 1, np.inf)]
    M = sp.block_array([[None, -A.T], [A, None]], format="csr")
    return M, np.r_[rng.uniform(0.1, 10, tails.size), -supply], Bounds(lb, ub), A


@pytest.mark.parametrize("seed", range(5))
def test_an_infeasible_programme_is_proved_so_in_a_few_steps(seed):
    M, q, bounds, _ = flows(np.random.default_rng(seed), 300, 30)
    q[-1] = -1  # a supply that cannot get out
    result = solve_lcp(M, q, bounds=bounds)
    assert min(conflict(result)[:12]) >= q.size - 30 and result.nit <= 20


@pytest.mark.parametrize("seed", range(5))
def test_a_problem_with_no_interior_keeps_its_multipliers_in_bounds(seed):
    # The flows into the dead end must be 0, and any large enough prices there will do.
    M, q, bounds, A = flows(np.random.default_rng(seed), 600, 200)
    seen, links = [], A.shape[1]
    result = solve_lcp(M, q, bounds=bounds, callback=lambda x: seen.append(x[links:].max()))
    limits = np.c_[bounds.lb, bounds.ub][:links]
    best = linprog(q[:links], A_eq=A[1:], b_eq=-q[links + 1 :], bounds=limits)
    assert result.success and q[:links] @ result.x[:links] == pytest.approx(best.fun)
    assert result.nit < 30 and max(seen) < 30 * result.x[links:-200].max()


@pytest.mark.parametrize("n", [40, 300])
@pytest.mark.parametrize("transposed", [False, True])
def test_an_entry_that_differences_lose_spoils_no_proof(n, transposed):
    """f = 1e-17 x - 1e3 looks constant, but x = 1e20 solves it."""
    M = sp.block_diag([[[0, -1e-17], [1e-17, 0]], 2 * sp.eye_array(n)], format="csr")
    operator = LinearOperator(M.shape, M.dot, M.T.dot if transposed else None, dtype=float)
    result = solve_lcp(operator, np.r_[1, -1e3, -np.ones(n)], tol=1e-6, options={"maxfev": 5000})
    assert "problem has no solution" not in result.message
    M[1, 0] = 0
    assert conflict(solve_lcp(operator, np.r_[1, -1e3, -np.ones(n)], tol=1e-6)) == [1]
