"""Players end at local optima, or are named."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyomo_games import alone, cournot, game
from pyomo_models import End, outcome, pyo, solve, solver, values
from scipy.optimize import LinearConstraint, minimize

from scipy_ncp._core.meter import Meter
from scipy_ncp._methods.own_blocks import Entries, KKTStructure, OwnBlocks, in_doubt
from scipy_ncp._model.players import game as derivation


def named(m, **more):
    """The objectives in the warning of a solve that has succeeded."""
    end, message, warned = outcome(m, **more)
    assert end == End.optimal and all(each in message for each in warned)
    return "".join(each.split("by moving: ")[1].split(". So")[0] for each in warned)


@pytest.mark.parametrize("seed", range(40))
def test_the_inertia_of_each_player_is_that_of_its_reduced_hessian(seed):
    """Three players of four variables share a constraint and an auxiliary variable."""
    rng, owner = np.random.default_rng(seed), np.r_[np.arange(12) // 4, -1, -1]
    a, s, J, bent = rng.normal(size=12), rng.normal(size=12), rng.normal(size=(14, 14)), []
    J[:12, 12], J[12], J[13] = -a, np.r_[a, 0, 0], np.r_[-s, 0, 1]
    for own in np.arange(12).reshape(3, 4):
        H = rng.normal(size=(4, 4))
        H = H + H.T + 3 * np.eye(4)
        J[np.ix_(own, own)] = H - np.outer(J[own, 13], s[own])
        Z = np.linalg.svd(a[None, own])[2][1:]
        bent.append(np.linalg.eigvalsh(Z @ H @ Z.T)[0] < 0)
    players = np.r_[owner[:12], 0, 1, 2, 0, 1, 2]
    structure = KKTStructure(owner, players, np.r_[:12, [12] * 3, [13] * 3], np.arange(14) == 13)
    entries = Entries(*np.nonzero(J), J[np.nonzero(J)])
    blocks = OwnBlocks(structure, entries, np.ones(14), in_doubt(structure, entries), Meter())
    assert blocks.bending_down(blocks.diagonal(np.zeros(14))).tolist() == bent


@pytest.mark.parametrize("auxiliary", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_no_player_of_a_random_game_has_a_better_reply_nearby(seed, auxiliary, monkeypatch):
    """Three players with three variables and indefinite costs share a limit on the total."""
    if auxiliary:
        monkeypatch.setattr(derivation, "_SMALL", 0), monkeypatch.setattr(derivation, "_MANY", 2)
    m, rng, parts = game(), np.random.default_rng(seed), np.arange(9).reshape(3, 3)
    H, c = rng.normal(size=(3, 3, 3)), rng.normal(size=(3, 3))

    def cost(x, i, total):
        own = x[parts[i]]
        return own @ H[i] @ own + c[i] @ own + np.sum(own**4) / 4 + own[0] * total**2 / 20

    m.x, m.cost = pyo.Var(range(9), bounds=(-2, 3)), pyo.ObjectiveList()
    x, total = np.array([*m.x.values()]), sum(m.x.values())
    m.limit = pyo.Constraint(expr=total <= 1)
    for i in range(3):
        m.players.add(m.cost.add(cost(x, i, total)), x[parts[i]], m.limit)
    solve(m)
    x = values(m.x)

    def reply(own, i):
        (y := x.copy())[parts[i]] = own
        return cost(y, i, y.sum())

    for i, own in enumerate(x[parts]):
        near = (own[:, None] + [-0.01, 0.01]).clip(-2, 3)
        limit = LinearConstraint(np.ones(3), ub=1 - x.sum() + own.sum())
        best = minimize(
            reply, rng.uniform(*near.T), (i,), bounds=near, constraints=limit, tol=1e-12
        )
        assert x.sum() < 1 + 1e-8 and best.fun > reply(own, i) - 1e-7


@pytest.mark.parametrize("start", [None, 0.1, -0.3])
@pytest.mark.parametrize("n", [3, 200])
def test_players_leave_a_maximum(n, start):
    m = game()
    m.x = pyo.Var(range(n), initialize=start)
    mean = sum(m.x.values()) / n
    m.cost = pyo.Objective(range(n), rule=lambda m, i: (m.x[i] ** 2 - 1) ** 2 * (1 + mean**2 / 9))
    for i in m.x:
        m.players.add(m.cost[i], m.x[i])
    solve(m)
    assert_allclose(abs(values(m.x)), 1)


@pytest.mark.parametrize("seed", range(20))
def test_the_least_of_a_quadratic_on_a_sphere(seed):
    """All the other eigenvectors meet the KKT conditions too, and every other seed starts at
    one."""
    H = np.random.default_rng(seed).normal(size=(4, 4))
    levels, vectors = np.linalg.eigh(H := H + H.T)
    start = vectors[:, 1 + seed % 3] if seed % 2 else np.ones(4)
    m = alone(
        lambda *x: x @ H @ x, lambda *x: np.dot(x, x) == 1, n=4, initialize=dict(enumerate(start))
    )
    solve(m)
    assert pyo.value(m.cost) == pytest.approx(levels[0])


@pytest.mark.parametrize(
    "cost, n, bounds, least",
    [
        (lambda x, y: -x * y, 2, (0, 2), -4),  # no bound is pressed
        (lambda x, y, z: -x * y * z, 3, (0, 2), -8),  # nor is there any curvature
        (lambda x: x**3, 1, (-2, 2), -8),
        (lambda x: -(x**4), 1, (-2, 2), -16),
        (lambda x: -abs(x), 1, (-2, 0), -2),
        (lambda *x: -sum(v**2 for v in x), 50, (0, 1), -50),
    ],
)
def test_a_start_that_meets_the_conditions_is_left(cost, n, bounds, least):
    assert named(alone(cost, n=n, bounds=bounds), options={"method": "fbsn"}) == "cost"
    solve(m := alone(cost, n=n, bounds=bounds))
    assert pyo.value(m.cost) == pytest.approx(least)


@pytest.mark.parametrize(
    "m",
    [
        lambda: alone(lambda x: x**2, sense=pyo.maximize, initialize=3),
        lambda: alone(lambda x, y: x * y, n=2, initialize=1),
        lambda: alone(lambda x, y: 1e-4 * x**2 - 1e4 * y**2, n=2),
        lambda: alone(lambda x, y: 1e4 * x**2 - 1e-4 * y**2, n=2),
        lambda: alone(lambda x, y: y, lambda x, y: y >= -(x**2), n=2),
        lambda: alone(lambda x: x**3, initialize=1),
        lambda: alone(lambda *x: np.dot(x, x) - sum(x) ** 2 / 100, n=150),
    ],
)
def test_a_player_with_no_optimum_is_named(m):
    assert named(m()) == "cost"


def test_only_the_player_with_the_wrong_sense_is_named():
    m = cournot()
    m.profit[1].sense = pyo.minimize
    m.q[1].setlb(None)
    assert named(m) == "profit[1]"


@pytest.mark.parametrize(
    "m",
    [
        lambda: alone(lambda x, y: x * y, n=2, bounds=(0, None)),
        lambda: alone(lambda x, y: x * y, lambda x, y: x >= 0, lambda x, y: y >= 0, n=2),
        lambda: alone(lambda x, y: x * y, lambda x, y: x == y, n=2, initialize=1),
        lambda: alone(lambda x, y: x * y, lambda x, y: x == y, lambda x, y: 2 * x == 2 * y, n=2),
        lambda: alone(lambda x: x - x**2, bounds=(0, 0.4)),
        lambda: alone(lambda x: x**3, bounds=(0, None)),
        lambda: alone(lambda x: x**3, lambda x: x >= 0),
        lambda: alone(lambda x: 5 + x**4, initialize=1),
        lambda: alone(lambda x: x**10, initialize=1),
        lambda: alone(lambda x: abs(x), bounds=(0, 1)),
        lambda: alone(lambda x, y: (x**2 + y**2 - 1) ** 2, n=2, initialize=0.3),
        lambda: alone(lambda x, y: (x * y) ** 2, n=2),
        lambda: alone(lambda x, y, z: (x + y + z - 1) ** 2, n=3),
        lambda: alone(
            lambda *x: sum(x) ** 2 - np.dot(x, x) / 9, lambda *x: sum(v**2 for v in x) <= 1, n=150
        ),
    ],
)
def test_a_local_optimum_is_not_named(m):
    solve(m())


def test_convex_players_are_not_steered_from_an_unstable_equilibrium(capsys):
    """The Jacobian [[1, -2], [-2, 1]] has a negative eigenvalue, but that is no player's."""
    m = game()
    m.x = pyo.Var(range(2), bounds=(-50, 50), initialize=5)
    m.cost = pyo.Objective(range(2), rule=lambda m, i: pyo.cosh(m.x[i] - 2 * m.x[1 - i] + 4.5))
    for i in m.x:
        m.players.add(m.cost[i], m.x[i])
    solve(m, tee=True)
    assert_allclose(values(m.x), 4.5)
    assert "barrier" not in capsys.readouterr().out


def test_a_minimum_that_turns_into_a_maximum_between_solves():
    m, kept = alone(lambda x: x), solver()
    m.t = pyo.Param(initialize=-1, mutable=True)
    m.cost.expr = m.x[0] ** 4 / 4 - m.t * m.x[0] ** 2 / 2
    for m.t, size in (-1, 0), (-2, 0), (4, 2), (9, 3), (-1, 0):
        solve(m, kept)
        assert abs(m.x[0].value) == pytest.approx(size, abs=1e-9)


def test_a_limit_on_the_way_from_a_saddle_keeps_the_solution():
    m = alone(lambda x: (x**2 - 7) ** 2)
    assert named(m, options={"maxiter": 1}) == "cost" and m.x[0].value == 0
